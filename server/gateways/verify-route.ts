import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Logger } from 'pino';
import type { AddressTest } from '../http/addresses.ts';
import { Refusal } from '../refusal.ts';
import type { ForwardAuth, Verdict } from './forward-auth.ts';

const PATH = '/auth/verify';

const TEXT = {
  'Content-Type': 'text/plain; charset=utf-8',
  'Cache-Control': 'no-store',
  'X-Content-Type-Options': 'nosniff',
};

export function isVerifyRequest({ url }: IncomingMessage): boolean {
  return url === PATH || (url?.startsWith(`${PATH}?`) ?? false);
}

/** Every request to every site comes through here, so it runs on bare `node:http`. */
export function verifyRoute(
  gateway: ForwardAuth,
  isTrustedProxy: AddressTest,
  log: Logger,
  counts: Record<Verdict['kind'], number> = { allow: 0, redirect: 0, refuse: 0 },
): RequestListener {
  const trusted = new WeakSet<Socket>();

  const check = ({ socket, headers }: IncomingMessage): Verdict | Promise<Verdict> => {
    if (!trusted.has(socket)) {
      if (!isTrustedProxy(socket.remoteAddress))
        return { kind: 'refuse', reason: 'untrusted-proxy' };
      trusted.add(socket);
    }
    return gateway.check(headers);
  };

  return (request, response) => {
    const answer = (verdict: Verdict): void => {
      counts[verdict.kind]++;
      send(verdict, request, response);
    };
    const fail = (error: unknown): void => {
      log.error({ err: error }, 'a check failed');
      answer({ kind: 'refuse', reason: 'unavailable' });
    };
    try {
      const verdict = check(request);
      if (verdict instanceof Promise) verdict.then(answer).catch(fail);
      else answer(verdict);
    } catch (error) {
      fail(error);
    }
  };
}

/** nginx understands only 2xx, 401 and 403. Caddy and Traefik ask for a real redirect. */
function send(verdict: Verdict, request: IncomingMessage, response: ServerResponse): void {
  switch (verdict.kind) {
    case 'allow':
      response.writeHead(200, verdict.headers).end();
      return;
    case 'redirect': {
      const status = request.url === `${PATH}?redirect=true` ? 303 : 401;
      const cookie = verdict.cookie ? { 'Set-Cookie': verdict.cookie } : {};
      const headers = { Location: verdict.location, ...cookie };
      sendText(response, status, headers, `Continue at ${verdict.location}`);
      return;
    }
    case 'refuse': {
      const { code, title, message } = new Refusal(verdict.reason);
      const status = code === 'unavailable' ? 503 : 403;
      sendText(response, status, { 'Tapgate-Refusal': code }, `${title}. ${message}`);
    }
  }
}

/** With a stated length, nginx can keep the connection open. */
function sendText(response: ServerResponse, status: number, headers: object, line: string): void {
  const body = Buffer.from(`${line}\n`);
  response.writeHead(status, { ...TEXT, ...headers, 'Content-Length': body.length }).end(body);
}

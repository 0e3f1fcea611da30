import type { IncomingHttpHeaders, IncomingMessage, RequestListener } from 'node:http';
import type { Socket } from 'node:net';
import type { Logger } from 'pino';
import type { AddressTest } from '../../http/addresses.ts';
import type { LaneAnswer } from '../../http/lane-messages.ts';
import { Refusal } from '../../refusal.ts';
import type { ForwardAuth, Verdict } from './forward-auth.ts';

const PATH = '/auth/verify';
const REDIRECTING = `${PATH}?redirect=true`;

const TEXT = {
  'Content-Type': 'text/plain; charset=utf-8',
  'Cache-Control': 'no-store',
  'X-Content-Type-Options': 'nosniff',
};

const UNAVAILABLE: Verdict = { kind: 'refuse', reason: 'unavailable' };

/** It neither throws nor rejects: a failure is a refusal. */
export type Verifier = (
  request: { url?: string | undefined; headers: IncomingHttpHeaders },
  socket: Socket,
) => LaneAnswer | Promise<LaneAnswer>;

export function isVerifyRequest({ url }: Pick<IncomingMessage, 'url'>): boolean {
  return url === PATH || (url?.startsWith(`${PATH}?`) ?? false);
}

/** For the two addresses that proxies are told to use. Node's parser vets any other. */
export function isUsualVerifyAddress(url: string): boolean {
  return url === PATH || url === REDIRECTING;
}

export function verifier(
  gateway: ForwardAuth,
  isTrustedProxy: AddressTest,
  log: Logger,
  counts: Record<Verdict['kind'], number> = { allow: 0, redirect: 0, refuse: 0 },
): Verifier {
  const trusted = new WeakSet<Socket>();

  const check = (headers: IncomingHttpHeaders, socket: Socket): Verdict | Promise<Verdict> => {
    if (!trusted.has(socket)) {
      if (!isTrustedProxy(socket.remoteAddress))
        return { kind: 'refuse', reason: 'untrusted-proxy' };
      trusted.add(socket);
    }
    return gateway.check(headers);
  };
  const answer = (verdict: Verdict, url: string | undefined): LaneAnswer => {
    counts[verdict.kind]++;
    return answerFor(verdict, url);
  };
  const fail = (error: unknown): LaneAnswer => {
    log.error({ err: error }, 'a check failed');
    return answer(UNAVAILABLE, undefined);
  };

  return ({ url, headers }, socket) => {
    try {
      const verdict = check(headers, socket);
      return verdict instanceof Promise
        ? verdict.then((late) => answer(late, url)).catch(fail)
        : answer(verdict, url);
    } catch (error) {
      return fail(error);
    }
  };
}

/** The same checks on `node:http`, for connections that have left the lane. */
export function verifyRoute(...parts: Parameters<typeof verifier>): RequestListener {
  const verify = verifier(...parts);
  const [, , log] = parts;
  return (request, response) => {
    const send = ({ status, headers, body }: LaneAnswer): void => {
      try {
        response.writeHead(status, headers).end(body && Buffer.from(body));
      } catch (error) {
        log.error({ err: error }, 'an answer could not be sent');
        response.destroy();
      }
    };
    const answer = verify(request, request.socket);
    if (answer instanceof Promise) answer.then(send);
    else send(answer);
  };
}

/** nginx understands only 2xx, 401 and 403. Caddy and Traefik ask for a real redirect. */
function answerFor(verdict: Verdict, url: string | undefined): LaneAnswer {
  switch (verdict.kind) {
    case 'allow':
      return { status: 200, headers: verdict.headers, body: '' };
    case 'redirect': {
      const cookie: Record<string, string> = verdict.cookie ? { 'Set-Cookie': verdict.cookie } : {};
      const headers = { Location: verdict.location, ...cookie };
      return text(url === REDIRECTING ? 303 : 401, headers, `Continue at ${verdict.location}`);
    }
    case 'refuse': {
      const { code, title, message } = new Refusal(verdict.reason);
      const status = code === 'unavailable' ? 503 : 403;
      return text(status, { 'Tapgate-Refusal': code }, `${title}. ${message}`);
    }
  }
}

/** With a stated length, nginx can keep the connection open. */
function text(status: number, own: Record<string, string>, line: string): LaneAnswer {
  const body = `${line}\n`;
  const headers = { ...TEXT, ...own, 'Content-Length': String(Buffer.byteLength(body)) };
  return { status, headers: Object.entries(headers).flat(), body };
}

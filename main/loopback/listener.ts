import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { text } from 'node:stream/consumers';
import { AGENT_PORTS, LOOPBACK_PATHS, type LoginOutcome } from '../../protocol/agent-channels.ts';
import { challengeReference } from '../../protocol/agent-messages.ts';
import { parseJson } from '../../protocol/json.ts';
import { isSameUser } from './peer.ts';

const MAX_BODY = 16 * 1024;

export interface LoopbackParts {
  isEnrolled(origin: string): boolean;
  login(origin: string, challenge: string, signal: AbortSignal): Promise<LoginOutcome>;
}

export interface LoopbackListener {
  port: number;
  close(): Promise<void>;
}

/** Listens on the first free port. Undefined if there is none, which leaves `tapgate://` links. */
export async function listenOnLoopback(
  parts: LoopbackParts,
  ports: readonly number[] = AGENT_PORTS,
): Promise<LoopbackListener | undefined> {
  for (const port of ports) {
    const limits = {
      headersTimeout: 5000,
      requestTimeout: 5000,
      connectionsCheckingInterval: 5000,
    };
    const server = createServer(limits, (request, response) => {
      answer(parts, request, response).catch(() => response.destroy());
    });
    server.maxConnections = 64;
    try {
      await once(server.listen(port, '127.0.0.1'), 'listening');
    } catch {
      continue;
    }
    const close = async (): Promise<void> => {
      server.close().closeAllConnections();
      await once(server, 'close');
    };
    return { port, close };
  }
  return undefined;
}

async function answer(
  parts: LoopbackParts,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const reply = (status: number, body?: object): void => {
    response.writeHead(status, { 'content-type': 'application/json', 'cache-control': 'no-store' });
    response.end(body && JSON.stringify(body));
  };
  const refuse = (status: number, error: string): void => {
    response.setHeader('connection', 'close');
    reply(status, { error });
  };

  // These refusals carry no CORS header, so a foreign page cannot even read why.
  const { host, origin } = request.headers;
  if (host !== `127.0.0.1:${request.socket.localPort}`) return refuse(403, 'foreign-host');
  if (!origin || !parts.isEnrolled(origin)) return refuse(403, 'origin-not-enrolled');
  if (!(await isSameUser(request.socket))) return refuse(403, 'other-user');

  response.setHeader('access-control-allow-origin', origin);
  if (request.method === 'OPTIONS') {
    response.setHeader('access-control-allow-methods', 'POST');
    response.setHeader('access-control-allow-headers', 'content-type');
    response.setHeader('access-control-allow-private-network', 'true');
    response.setHeader('access-control-max-age', '600');
    return reply(204);
  }
  if (request.method !== 'POST') return refuse(405, 'method-not-allowed');
  if (!(Number(request.headers['content-length']) <= MAX_BODY)) return refuse(413, 'too-large');

  const body = await text(request);
  if (request.url === LOOPBACK_PATHS.hello) return reply(200, { agent: 'tapgate', protocol: 1 });
  if (request.url !== LOOPBACK_PATHS.login) return refuse(404, 'not-found');
  const message = parseJson(body, challengeReference);
  if (!message) return refuse(400, 'bad-request');

  // A closed tab takes its prompt with it.
  const page = new AbortController();
  response.on('close', () => page.abort());
  reply(200, await parts.login(origin, message.challenge, page.signal));
}

import * as http from 'node:http';
import * as https from 'node:https';
import type { Socket } from 'node:net';
import type { Logger } from 'pino';
import type { KeyPair } from '../key-pair.ts';
import { type Address, listenOn, stopListening } from '../listen.ts';
import { Lane, type LaneRoute } from './lane.ts';

const LIMITS = {
  // A check carries all of a site's cookies, which we do not control.
  maxHeaderSize: 64 * 1024,
  handshakeTimeout: 10_000,
  headersTimeout: 10_000,
  requestTimeout: 20_000,
  connectionsCheckingInterval: 5000,
  // Longer than proxies keep an idle connection, so that they never reuse one as we close it.
  keepAliveTimeout: 130_000,
};

export interface HttpServerOptions {
  listen: Address;
  tls?: KeyPair | undefined;
  /** Sees each connection first, and may destroy it. */
  admit(socket: Socket): void;
  answer: http.RequestListener;
  lane?: LaneRoute;
  log: Logger;
}

export interface HttpServer {
  connections(): number;
  /** For handshakes from now on. Without TLS it does nothing. */
  renew(tls: KeyPair): void;
  /** Requests that are under way get `graceMs` to finish. */
  close(graceMs: number): Promise<void>;
}

export async function startHttpServer(options: HttpServerOptions): Promise<HttpServer> {
  const { listen, tls, admit, answer, log } = options;
  const secure = tls && https.createServer({ ...LIMITS, ...tls }, answer);
  const server = secure ?? http.createServer(LIMITS, answer);
  const lane = options.lane && new Lane(options.lane, LIMITS, log);
  if (lane) putFirst(lane, server, secure ? 'secureConnection' : 'connection');

  const [open, decrypted] = [new Set<Socket>(), new Set<Socket>()];
  const keepIn = (sockets: Set<Socket>) => (socket: Socket) =>
    void sockets.add(socket.once('close', () => sockets.delete(socket)));
  server.on('connection', keepIn(open)).prependListener('connection', admit);
  secure?.on('secureConnection', keepIn(decrypted));
  await listenOn(server, listen, log);

  /** Browsers open connections in advance, and Node does not count those as idle. */
  function closeIdle(): void {
    server.closeIdleConnections();
    lane?.closeIdle();
    for (const socket of [...open, ...decrypted]) if (socket.bytesRead === 0) socket.destroy();
  }

  return {
    connections: () => open.size,
    renew: (pair) => secure?.setSecureContext(pair),
    async close(graceMs) {
      server.prependListener('request', (_request, response) => {
        response.shouldKeepAlive = false;
      });
      lane?.closeIdle();
      const patrol = setInterval(closeIdle, 25);
      await stopListening(server, graceMs, () => {
        log.warn({ ...listen, connections: open.size }, 'cut off requests that took too long');
        for (const socket of open) socket.destroy();
      });
      clearInterval(patrol);
    },
  };
}

/** A new server's one listener for that event is what makes a connection speak HTTP. */
function putFirst(lane: Lane, server: http.Server, event: string): void {
  const listeners = server.listeners(event);
  server.removeAllListeners(event).on(event, (socket: Socket) =>
    lane.take(socket, () => {
      for (const listener of listeners) listener.call(server, socket);
    }),
  );
}

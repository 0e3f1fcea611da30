import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { createServer as createTlsServer, type TLSSocket } from 'node:tls';
import type { Logger } from 'pino';
import { messageOf } from '../../protocol/text.ts';
import { LineConnection } from './line-connection.ts';
import { Outbox } from './line-outbox.ts';
import type { LineSession } from './line-session.ts';

/** A real client has finished its handshake by then. */
const STRANGER_MS = 1000;

export interface LineTls {
  cert: Buffer;
  key: Buffer;
  /** With it, every client must show a certificate that it issued. */
  ca?: Buffer;
  /** The handshake waits for a `start-tls` reply. Otherwise it comes first. */
  onRequest?: boolean;
}

export interface LineServerOptions {
  listen: { host: string; port: number };
  tls?: LineTls | undefined;
  maxConnections: number;
  maxLineBytes: number;
  /** Between requests. */
  idleMs: number;
  /** For finishing the handshake, for finishing a request, and for taking a reply. */
  stallMs?: number;
  newline?: string;
  log: Logger;
  /** Called for each connection. */
  serve(client: { address: string }): LineSession;
}

export interface LineServer {
  close(): Promise<void>;
}

/** Serves a protocol of lines, within limits that no client can stretch. */
export async function startLineServer(options: LineServerOptions): Promise<LineServer> {
  const { listen, tls, maxConnections, idleMs, stallMs = 10_000, newline = '\r\n', log } = options;
  const handshake = tls && handshaker(tls, log);
  const rules = { ...options, stallMs, newline, handshake, outbox: new Outbox() };
  const tlsFirst = Boolean(tls && !tls.onRequest);
  const connections = new Set<LineConnection>();
  let turnedAway = 0;

  function drop(connection: LineConnection): void {
    connections.delete(connection);
    connection.destroy();
  }

  /** Or anyone could keep real clients out, just by holding connections open. */
  function makeRoom(): void {
    const now = performance.now();
    for (const connection of connections) {
      if (connection.strangerFor(now) <= STRANGER_MS) continue;
      drop(connection);
      return;
    }
  }

  const server = createServer({ noDelay: true, allowHalfOpen: true }, (socket) => {
    socket.on('error', () => socket.destroy());
    const session = options.serve({ address: socket.remoteAddress ?? '' });
    if (connections.size >= maxConnections) makeRoom();
    if (connections.size >= maxConnections) {
      turnedAway++;
      socket.end(tlsFirst ? '' : session.refusal('busy') + newline, () => socket.destroy());
      return;
    }
    const connection = new LineConnection(socket, session, rules);
    connections.add(connection);
    socket.on('close', () => drop(connection));
    connection.start(tlsFirst);
  });
  await once(server.listen(listen), 'listening').catch((error) => {
    throw new Error(`Cannot listen here (${messageOf(error)}). Choose another host or port.`);
  });
  server.on('error', (error) => log.error({ err: error }, 'could not accept a connection'));

  const patrol = setInterval(
    () => {
      const now = performance.now();
      for (const connection of connections) if (connection.isOverdue(now)) drop(connection);
      if (turnedAway > 0) log.warn({ ...listen, turnedAway }, 'too many connections');
      turnedAway = 0;
    },
    Math.min(1000, idleMs / 4, stallMs / 4),
  );

  return {
    async close() {
      clearInterval(patrol);
      const closed = new Promise((resolve) => server.close(resolve));
      for (const connection of connections) drop(connection);
      await closed;
    },
  };
}

/** Only a `tls.Server` checks a client's certificate: a bare `TLSSocket` would take any. */
function handshaker(
  { cert, key, ca }: LineTls,
  log: Logger,
): (plain: Socket) => Promise<TLSSocket> {
  const waiting = new Map<string, (secure: TLSSocket) => void>();
  const endsOf = (socket: Socket): string =>
    `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress}`;
  const clients = ca && { ca, requestCert: true, rejectUnauthorized: true };
  const server = createTlsServer({ cert, key, minVersion: 'TLSv1.2', ...clients }, (secure) => {
    const resolve = waiting.get(endsOf(secure));
    if (!resolve) return void secure.destroy();
    secure.disableRenegotiation();
    resolve(secure);
  });
  server.on('tlsClientError', (error, secure) => {
    log.debug({ cause: secure.authorizationError ?? error.message }, 'a TLS handshake failed');
    secure.destroy();
  });

  return (plain) =>
    new Promise((resolve) => {
      if (!plain.remoteAddress) return void plain.destroy();
      const ends = endsOf(plain);
      waiting.set(ends, resolve);
      plain.once('close', () => waiting.get(ends) === resolve && waiting.delete(ends));
      server.emit('connection', plain);
    });
}

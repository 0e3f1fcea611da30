import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { createServer as createTlsServer, type TLSSocket } from 'node:tls';
import type { Logger } from 'pino';
import { messageOf } from '../../protocol/text.ts';
import { Batch } from './line-batch.ts';
import { LineConnection } from './line-connection.ts';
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
  const rules = { ...options, stallMs, newline, handshake, batch: new Batch() };
  const tlsFirst = Boolean(tls && !tls.onRequest);
  const connections = new Map<LineConnection, string>();
  let turnedAway = 0;

  function drop(connection: LineConnection): void {
    connections.delete(connection);
    connection.destroy();
  }

  /** Or anyone could keep real clients out, just by holding connections open. */
  function makeRoom(newcomer: string): void {
    const now = performance.now();
    const byAddress = new Map<string, LineConnection[]>();
    for (const [connection, address] of connections) {
      if (connection.strangerFor(now) > STRANGER_MS) {
        drop(connection);
        return;
      }
      const held = byAddress.get(address) ?? [];
      held.push(connection);
      byAddress.set(address, held);
    }
    // Where clients show certificates, one that has yet to must not push out one that has.
    if (tls?.ca) return;
    const most = [...byAddress.values()].reduce((a, b) => (b.length > a.length ? b : a), []);
    if (most[0] && most.length > (byAddress.get(newcomer)?.length ?? 0) + 1) drop(most[0]);
  }

  const server = createServer({ noDelay: true, allowHalfOpen: true }, (socket) => {
    socket.on('error', () => socket.destroy());
    const address = socket.remoteAddress ?? '';
    const session = options.serve({ address });
    if (connections.size >= maxConnections) makeRoom(address);
    if (connections.size >= maxConnections) {
      turnedAway++;
      socket.end(tlsFirst ? '' : session.refusal('busy') + newline, () => socket.destroy());
      return;
    }
    const connection = new LineConnection(socket, session, rules);
    connections.set(connection, address);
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
      for (const connection of connections.keys()) if (connection.isOverdue(now)) drop(connection);
      if (turnedAway > 0) log.warn({ ...listen, turnedAway }, 'too many connections');
      turnedAway = 0;
    },
    Math.min(1000, idleMs / 4, stallMs / 4),
  );

  return {
    async close() {
      clearInterval(patrol);
      const closed = new Promise((resolve) => server.close(resolve));
      for (const connection of connections.keys()) drop(connection);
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

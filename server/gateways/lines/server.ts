import { createServer } from 'node:net';
import type { Logger } from 'pino';
import { type Address, listenOn, stopListening } from '../../listen.ts';
import { Batch } from './batch.ts';
import { LineConnection } from './connection.ts';
import type { LineSession } from './session.ts';
import { handshaker, type LineTls, withdrawsAuthority } from './tls.ts';

/** A real client has finished its handshake by then. */
const STRANGER_MS = 1000;

export interface LineServerOptions {
  listen: Address;
  tls?: LineTls | undefined;
  maxConnections: number;
  maxLineBytes: number;
  /** Between requests. */
  idleMs: number;
  /** For finishing the handshake, for finishing a request, and for taking a reply. */
  stallMs?: number;
  newline?: string;
  log: Logger;
  /** Whether an address may connect just now. */
  admits?: ((address: string) => boolean) | undefined;
  /** Called for each connection. */
  serve(client: { address: string }): LineSession;
}

export interface LineServer {
  connections(): number;
  /** Open connections stay, unless an authority that may have vouched for them is withdrawn. */
  renew(settings: { tls?: LineTls | undefined; maxConnections?: number }): void;
  /** Requests that are under way get `graceMs` to finish. */
  close(graceMs?: number): Promise<void>;
}

/** Serves a protocol of lines, within limits that no client can stretch. */
export async function startLineServer(options: LineServerOptions): Promise<LineServer> {
  const { listen, idleMs, stallMs = 10_000, newline = '\r\n', log } = options;
  let { tls, maxConnections } = options;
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
    if (options.admits?.(address) === false) return void socket.destroy();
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
  await listenOn(server, listen, log);

  const patrol = setInterval(
    () => {
      const now = performance.now();
      for (const connection of connections.keys()) if (connection.isOverdue(now)) drop(connection);
      if (turnedAway > 0) log.warn({ ...listen, turnedAway }, 'too many connections');
      turnedAway = 0;
    },
    Math.min(1000, idleMs / 4, stallMs / 4),
  );

  function dropAll(): void {
    for (const connection of connections.keys()) drop(connection);
  }

  return {
    connections: () => connections.size,
    renew(next) {
      maxConnections = next.maxConnections ?? maxConnections;
      if (!tls || !next.tls) return;
      if (withdrawsAuthority(tls, next.tls)) dropAll();
      tls = next.tls;
      rules.handshake = handshaker(tls, log);
    },
    async close(graceMs = 0) {
      clearInterval(patrol);
      const closed = stopListening(server, graceMs, dropAll);
      if (graceMs === 0) dropAll();
      for (const connection of connections.keys()) connection.finish();
      await closed;
    },
  };
}

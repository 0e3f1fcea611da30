import type { Socket } from 'node:net';
import { createServer as createTlsServer, type TLSSocket } from 'node:tls';
import type { Logger } from 'pino';

export interface LineTls {
  cert: Buffer;
  key: Buffer;
  /** With it, every client must show a certificate that it issued. */
  ca?: Buffer;
  /** The handshake waits for a `start-tls` reply. Otherwise it comes first. */
  onRequest?: boolean;
}

export function withdrawsAuthority(before: LineTls, after: LineTls): boolean {
  const authorities = ({ ca }: LineTls): string[] =>
    String(ca ?? '')
      .replace(/\s/g, '')
      .match(/-----BEGIN[^-]+-----[^-]+/g) ?? [];
  const kept = new Set(authorities(after));
  return authorities(before).some((one) => !kept.has(one));
}

/** Only a `tls.Server` checks a client's certificate: a bare `TLSSocket` would take any. */
export function handshaker(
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

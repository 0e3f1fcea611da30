import { isIP, type Socket, connect as tcpConnect } from 'node:net';
import { type ConnectionOptions, connect as tlsConnect } from 'node:tls';
import { Client } from 'ldapts';

export interface Endpoint {
  url: string;
  /** In place of the system's authorities. */
  ca: string | undefined;
  /** For the whole conversation. */
  timeout: number;
}

/** Has one conversation with the directory, over verified TLS. */
export async function withConnection<T>(
  { url, ca, timeout }: Endpoint,
  talk: (client: Client) => Promise<T>,
): Promise<T> {
  const { protocol, hostname, port: givenPort } = new URL(url);
  const direct = protocol === 'ldaps:';
  const host = hostname.replace(/^\[|\]$/g, '');
  const port = Number(givenPort || (direct ? 636 : 389));
  // Without `host`, STARTTLS would check the certificate against "localhost".
  const tls: ConnectionOptions = { host, ca, rejectUnauthorized: true };
  if (!isIP(host)) tls.servername = host;

  let socket: Socket | undefined;
  /** ldapts reconnects unasked, and would then send the password without STARTTLS. */
  const once =
    <Opened extends Socket>(open: () => Opened) =>
    (): Opened => {
      if (socket) throw new Error('the directory closed the connection');
      const opened = open();
      socket = opened;
      return opened;
    };
  const client = new Client({
    url,
    ...(direct
      ? { createSecureConnection: once(() => tlsConnect({ ...tls, port })) }
      : { createConnection: once(() => tcpConnect(port, host)) }),
  });

  let timer: NodeJS.Timeout | undefined;
  // The library's own limits leave out the STARTTLS handshake.
  const deadline = new Promise<never>((_resolve, reject) => {
    const late = new Error(`the directory did not finish in ${timeout / 1000} seconds`);
    timer = setTimeout(reject, timeout, late);
  });
  const converse = async (): Promise<T> => {
    if (!direct) await client.startTLS(tls);
    return talk(client);
  };
  try {
    return await Promise.race([converse(), deadline]);
  } finally {
    clearTimeout(timer);
    client.unbind().catch(() => {});
    socket?.destroy();
  }
}

import { connect } from 'node:net';
import type { SecureContext } from 'node:tls';
import type { HubIdentity } from '../identity.ts';
import { LineSocket } from '../network/line-socket.ts';
import type { Server, Servers, Watch } from '../network/servers.ts';
import { startTls } from '../network/tls.ts';

const ACCEPTED = /^OK:(\d{1,3})\|(\d{1,12})\|([^|\s]*)\|([^|\s\p{Cc}\ufffd]+)\|/u;
const MAX_SKEW_SECONDS = 300;

export type Finding = HubIdentity | { kind: 'none' } | { kind: 'unavailable' };

/** The first server that answers decides. Without a `context`, it is asked in plain text. */
export async function askHub(
  servers: Servers,
  context: SecureContext | undefined,
  cookie: string,
): Promise<Finding> {
  for (const server of servers.inOrder()) {
    const finding = await servers.attempt(server, async (watch) =>
      parseAnswer(await exchange(server, context, watch, `WEBCOOKIE\t${cookie}`)),
    );
    if (finding) return finding;
  }
  return { kind: 'unavailable' };
}

/** The protocol promises neither a second answer on a connection, nor a line end after the first. */
async function exchange(
  server: Server,
  context: SecureContext | undefined,
  watch: Watch,
  line: string,
): Promise<string> {
  const socket = connect(server.port, server.host);
  const lines = watch(new LineSocket(context ? startTls(socket, server.name, context) : socket));
  try {
    if (context) await lines.verified();
    return await lines.ask(line).catch((error: unknown) => {
      if (lines.socket.readableEnded && lines.rest) return lines.rest;
      throw error;
    });
  } finally {
    lines.destroy();
  }
}

function parseAnswer(line: string): Finding {
  if (line.startsWith('NO:')) return { kind: 'none' };
  const [, level, time, address = '', user] = ACCEPTED.exec(line) ?? [];
  if (!user) throw new Error("its answer is not in the hub's protocol");
  const issuedAt = Number(time);
  if (issuedAt > Date.now() / 1000 + MAX_SKEW_SECONDS) {
    throw new Error("it dates a cookie in the future; check its clock and this machine's");
  }
  return { kind: 'hub', user, level: Number(level), issuedAt, address };
}

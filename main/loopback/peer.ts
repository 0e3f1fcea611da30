import { createReadStream } from 'node:fs';
import type { Socket } from 'node:net';
import { text } from 'node:stream/consumers';

const TABLES = ['/proc/net/tcp', '/proc/net/tcp6'];

/** The kernel prints 127.0.0.1 in the processor's byte order, and mapped into IPv6 in `tcp6`. */
const LOOPBACK = /^(0{16}(FFFF0000|0000FFFF))?(0100007F|7F000001)$/;

/** The kernel's table is slow to read, and a connection never changes hands. */
const verdicts = new WeakMap<Socket, Promise<boolean>>();

/**
 * Whether the other end of a loopback connection is a process of ours. Only Linux tells; there a
 * peer that cannot be found counts as a stranger.
 */
export function isSameUser(socket: Socket): Promise<boolean> {
  const verdict = verdicts.get(socket) ?? lookUp(socket);
  verdicts.set(socket, verdict);
  return verdict;
}

async function lookUp(socket: Socket): Promise<boolean> {
  if (process.platform !== 'linux') return true;
  if (socket.remoteAddress !== '127.0.0.1') return false;
  for (const table of TABLES) {
    // Streamed, because Node 18's readFile takes the first short read of /proc for the end.
    const owner = ownerOf(await text(createReadStream(table)).catch(() => ''), socket);
    if (owner !== undefined) return owner === process.geteuid?.();
  }
  return false;
}

/** Finds the peer's own row: the established one that runs from its port to ours. */
function ownerOf(table: string, { remotePort, localPort }: Socket): number | undefined {
  for (const row of table.split('\n')) {
    const [, from, to, state, , , , uid] = row.trim().split(/\s+/);
    if (state === '01' && isLoopback(from, remotePort) && isLoopback(to, localPort)) {
      return Number(uid);
    }
  }
  return undefined;
}

function isLoopback(endpoint = '', port = -1): boolean {
  const [address = '', hexPort = ''] = endpoint.split(':');
  return LOOPBACK.test(address) && Number.parseInt(hexPort, 16) === port;
}

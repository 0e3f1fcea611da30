import { once } from 'node:events';
import type { Server } from 'node:net';
import type { Logger } from 'pino';
import { messageOf } from '../protocol/text.ts';

export interface Address {
  host: string;
  port: number;
}

export async function listenOn(server: Server, address: Address, log: Logger): Promise<void> {
  await once(server.listen(address), 'listening').catch((error) => {
    throw new Error(`Cannot listen here (${messageOf(error)}). Choose another host or port.`);
  });
  server.on('error', (error) => log.error({ err: error }, 'could not accept a connection'));
}

/** Takes no more connections, and calls `cutOff` if some are still open after `graceMs`. */
export async function stopListening(
  server: Server,
  graceMs: number,
  cutOff: () => void,
): Promise<void> {
  const deadline = setTimeout(cutOff, graceMs);
  await new Promise((resolve) => server.close(resolve));
  clearTimeout(deadline);
}

import type { Logger } from 'pino';
import type { KeyPair } from '../../key-pair.ts';
import { type LineServer, startLineServer } from '../lines/server.ts';
import type { HubCookies } from './hub-cookies.ts';

const LIMITS = { maxConnections: 2000, maxLineBytes: 2048, idleMs: 10_000, newline: '\n' };

/** One question and one answer for each connection, since old filters read until it closes. */
export function startHubService(
  listen: { host: string; port: number },
  tls: KeyPair | undefined,
  cookies: Pick<HubCookies, 'answer'>,
  log: Logger,
  admits?: (address: string) => boolean,
): Promise<LineServer> {
  return startLineServer({
    ...{ ...LIMITS, listen, tls, log, admits },
    serve: () => ({
      answer: async (request) => ({ kind: 'close', line: await cookies.answer(request) }),
      refusal: (fault) => `NO:${fault}`,
    }),
  });
}

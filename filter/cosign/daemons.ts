import type { Servers } from '../network/servers.ts';
import type { Pool } from './pool.ts';
import { type Login, parseAnswer } from './replies.ts';

/** Logged out, idle and unknown. Any other refusal points to a mistake in the settings. */
const EVERYDAY_CODES = ['430', '431', '533'];

export type Finding =
  { kind: 'login'; login: Login; cookie: string } | { kind: 'none' } | { kind: 'unavailable' };

export interface Daemons {
  service: string;
  servers: Servers;
  pool: Pool;
}

/**
 * Asks each server until one has a login that `suffices`, or refuses for good. Replicas lag, so one
 * may lack a cookie or a factor that the next has.
 */
export async function askDaemons(
  { service, servers, pool }: Daemons,
  wanted: 'CHECK' | 'REKEY',
  cookie: string,
  suffices: (login: Login) => boolean = () => true,
): Promise<Finding> {
  let finding: Finding = { kind: 'unavailable' };
  for (const server of servers.inOrder()) {
    const answer = await servers.attempt(server, (watch) =>
      pool.use(server, watch, async ({ lines, canRekey }) => {
        const verb = canRekey ? wanted : 'CHECK';
        return parseAnswer(await lines.ask(`${verb} ${service}=${cookie}`), {
          verb,
          service,
          cookie,
        });
      }),
    );
    if (!answer) continue;
    if (answer.kind === 'login' && suffices(answer.login)) return answer;
    if (answer.kind !== 'login' && !EVERYDAY_CODES.includes(answer.code)) {
      servers.complain(
        server,
        `it answered ${answer.code}; see whether this site's certificate may check ${service}`,
      );
    }
    finding = { kind: 'none' };
    if (answer.kind === 'refused') break;
  }
  return finding;
}

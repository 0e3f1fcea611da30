import type { Learn } from '../../audit/event.ts';
import type { Client } from './client.ts';
import { LOGIN_COOKIE, parseCookie } from './command.ts';
import type { CommandParts } from './parts.ts';

/** `LOGOUT login-cookie ip` */
export async function logout(
  words: string[],
  client: Client,
  { lookup, store, log }: CommandParts,
  learn: Learn,
): Promise<string> {
  if (!client.isCgi) return '410 Only a front end may log users out';
  if (words.length !== 2) return '510 Give a login cookie and an address';
  const cookie = parseCookie(words[0] ?? '');
  if (cookie?.name !== LOGIN_COOKIE) return '511 Malformed login cookie';

  const found = await lookup.find(cookie);
  if (found.kind === 'unknown') return '513 Unknown login cookie';
  if (!('entry' in found)) return '411 Already logged out';
  const { sessionId, user } = found.entry;
  learn({ user: user.login, address: words[1], details: { session: sessionId } });
  await store.sessions.remove({ id: sessionId, login: user.login });
  log.info({ client: client.name, user: user.login }, 'logged out');
  return '210 Logged out';
}

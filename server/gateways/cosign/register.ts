import type { Learn } from '../../audit/event.ts';
import { hashToken } from '../../tokens.ts';
import type { Client } from './client.ts';
import { LOGIN_COOKIE, parseCookie, parseNewCookie } from './command.ts';
import type { CommandParts } from './parts.ts';
import { entryOrigin } from './services.ts';

const REFUSALS = {
  'logged-out': '421 Logged out',
  lacking: '421 Logged out',
  idle: '422 Idle for too long',
  unknown: '523 Unknown login cookie',
};

/** `REGISTER login-cookie ip service-cookie` */
export async function register(
  words: string[],
  client: Client,
  { lookup, store }: CommandParts,
  learn: Learn,
): Promise<string> {
  if (!client.isCgi) return '420 Only a front end may register cookies';
  if (words.length !== 3) return '520 Give a login cookie, an address and a service cookie';
  const [first = '', address, last = ''] = words;
  const loginCookie = parseCookie(first);
  if (loginCookie?.name !== LOGIN_COOKIE) return '521 Malformed login cookie';
  const cookie = parseNewCookie(last, 'service');
  if (!cookie) return '522 Malformed service cookie';

  const found = await lookup.find(loginCookie);
  learn({
    address,
    site: cookie.name,
    user: 'entry' in found ? found.entry.user.login : undefined,
  });
  if (found.kind !== 'admitted') return REFUSALS[found.kind];
  const { sessionId, ceiling, terms } = found.entry;
  learn({ details: { session: sessionId } });
  // The front end has done any re-authentication, so none is left to ask for.
  const occasion = { factors: [], began: true };
  const entry = { sessionId, origin: entryOrigin(cookie.name), occasion, ceiling, terms };
  const hash = hashToken(cookie.whole);
  const outcome = await store.markedEntries.add(hash, entry);
  if (outcome === 'added') return '220 Cookie registered';
  if (outcome === 'ended') return REFUSALS['logged-out'];

  // On a 226 the front end sends the browser on, which must not be into someone else's login.
  const holder = await store.entries.find(hash);
  return holder?.sessionId === sessionId ? '226 Already registered' : '524 The cookie is taken';
}

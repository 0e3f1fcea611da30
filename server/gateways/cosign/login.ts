import { isIP } from 'node:net';
import { FACTOR_PATTERN } from '../../../protocol/factors.ts';
import { normaliseLogin } from '../../account-names.ts';
import type { Learn } from '../../audit/event.ts';
import type { Reply } from '../lines/session.ts';
import { type Outcome, recordLogin } from './cgi-session.ts';
import type { Client } from './client.ts';
import { parseNewCookie } from './command.ts';
import { MAX_FACTOR_TEXT } from './factor-list.ts';
import type { CommandParts } from './parts.ts';
import { receiveTicket } from './ticket-transfer.ts';

const REPLIES: Record<Outcome, string> = {
  stored: '200 Login stored',
  unchanged: '202 Nothing new',
  'other-user': '402 The cookie is that of another user',
  barred: '403 This account cannot log in here',
  contended: '503 The login keeps changing; try again',
  'logged-out': '505 Logged out',
};

/** `LOGIN cookie ip user factor… [kerberos]` */
export async function login(
  words: string[],
  client: Client,
  parts: CommandParts,
  learn: Learn,
): Promise<Reply> {
  if (!client.isCgi) return '400 Only a front end may log users in';
  const [word = '', address = '', name = '', ...rest] = words;
  const withTicket = rest.length > 1 && rest.at(-1) === 'kerberos';
  const factors = [...new Set(withTicket ? rest.slice(0, -1) : rest)];
  if (factors.length === 0) return '500 Give a cookie, an address, a user and factors';
  const cookie = parseNewCookie(word, 'login');
  if (!cookie) return '501 Malformed login cookie';
  const user = normaliseLogin(name);
  const areFactors =
    factors.every((factor) => FACTOR_PATTERN.test(factor)) &&
    factors.join(' ').length <= MAX_FACTOR_TEXT;
  if (!user || !isIP(address) || !areFactors) return '504 Malformed address, user or factor';

  learn({ user, address, details: { factors } });
  const claim = { cookie, address, user, factors, client: client.name, learn };
  if (!withTicket) return REPLIES[await recordLogin(claim, parts)];

  const found = await parts.lookup.find(cookie);
  if (found.kind === 'logged-out' || found.kind === 'idle') return REPLIES['logged-out'];
  if ('entry' in found && found.entry.user.login !== user) return REPLIES['other-user'];
  // Nothing is stored until the whole ticket has come.
  return receiveTicket(async (ticket) => {
    const outcome = await recordLogin({ ...claim, ticket }, parts);
    const taken = outcome === 'stored' || outcome === 'unchanged';
    return taken ? '201 Login and ticket stored' : REPLIES[outcome];
  });
}

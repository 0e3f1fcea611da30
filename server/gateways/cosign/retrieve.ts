import { SINGLE_SIGN_ON } from '../../../protocol/proofs.ts';
import type { Learn } from '../../audit/event.ts';
import { openTicket } from '../../authenticators/kerberos/tickets.ts';
import type { CosignService } from '../../config/cosign.ts';
import type { LiveEntry } from '../../store/entries.ts';
import type { Client } from './client.ts';
import { parseCookie } from './command.ts';
import type { CommandParts } from './parts.ts';
import { sendTicket } from './ticket-transfer.ts';

const REFUSALS = {
  'logged-out': '440 Logged out',
  lacking: '440 The login is not enough for this service',
  idle: '441 Idle for too long',
  unknown: '543 Unknown cookie',
};

/** `RETR service-cookie tgt` or `RETR service-cookie cookies` */
export async function retrieve(
  words: string[],
  client: Client,
  parts: CommandParts,
  learn: Learn,
): Promise<string> {
  const [word = '', what] = words;
  if (words.length !== 2) return '540 Give a cookie, and tgt or cookies';
  const cookie = parseCookie(word);
  if (!cookie) return '541 Malformed cookie';
  const service = client.own(cookie.name);
  if (!service) return client.isCgi ? '442 Only the service itself may ask' : '545 Not your cookie';

  const found = await parts.lookup.find(cookie, service);
  learn({ site: cookie.name, user: 'entry' in found ? found.entry.user.login : undefined });
  if (found.kind !== 'admitted') return REFUSALS[found.kind];
  const asker = { client: client.name, service: cookie.name, user: found.entry.user.login };
  const lending = { ...parts, log: parts.log.child(asker) };
  if (what !== 'tgt' && what !== 'cookies') return '441 Ask for tgt or cookies';
  learn({ details: { asked: what, session: found.entry.sessionId } });
  return (what === 'tgt' ? ticket : proxyCookies)(found.entry, service, lending);
}

async function ticket(
  { sessionId, user }: LiveEntry,
  { tickets }: CosignService,
  { store, sealer, log }: CommandParts,
): Promise<string> {
  if (!tickets) return '441 This service may not have tickets';
  const sealed = await store.tickets.of(sessionId);
  if (!sealed) return '547 This login has no ticket';
  const reply = sendTicket(openTicket(sealer, user.login, sealed));
  log.info('ticket handed out');
  return reply;
}

/** They are single sign-on, whatever was proved here, and so open no re-authenticating service. */
async function proxyCookies(
  { sessionId, ceiling, terms }: LiveEntry,
  { proxyFor }: CosignService,
  { cookies, log }: CommandParts,
): Promise<string> {
  if (proxyFor.length === 0) return '443 This service may not have proxy cookies';
  const lines: string[] = [];
  for (const { host, service } of proxyFor) {
    const value = await cookies.issue(service, {
      sessionId,
      occasion: SINGLE_SIGN_ON,
      ceiling,
      terms,
    });
    if (!value) return REFUSALS['logged-out'];
    lines.push(`241-${service}=${value} ${host}`);
  }
  log.info('proxy cookies handed out');
  return [...lines, '241 Proxy cookies sent'].join('\r\n');
}

import { liveProofs, SINGLE_SIGN_ON } from '../../../protocol/proofs.ts';
import type { Learn } from '../../audit/event.ts';
import type { StepEvent } from '../../audit/logins.ts';
import { sealTicket } from '../../authenticators/kerberos/tickets.ts';
import { withStep } from '../../sessions/with-step.ts';
import type { Session } from '../../store/sessions.ts';
import { hashToken, newToken } from '../../tokens.ts';
import { type Cookie, LOGIN_COOKIE } from './command.ts';
import { CGI_METHOD, MAX_FACTOR_TEXT } from './factor-list.ts';
import type { CommandParts } from './parts.ts';
import { entryOrigin } from './services.ts';

const ATTEMPTS = 5;

/** What a front end vouches for. */
interface Claim {
  cookie: Cookie;
  address: string;
  user: string;
  factors: string[];
  ticket?: Buffer;
  client: string;
  learn: Learn;
}

export type Outcome = 'stored' | 'unchanged' | 'other-user' | 'barred' | 'contended' | 'logged-out';

/** Starts the session that a front end's login cookie names, or adds to it. */
export async function recordLogin(claim: Claim, parts: CommandParts): Promise<Outcome> {
  const { store, settings, sealer, log } = parts;
  const { user, address, factors, ticket, client } = claim;
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const result = await tryToRecord(claim, parts);
    if (result === 'contended') continue;
    if (typeof result === 'string') return result;
    claim.learn({ event: result.event, details: { session: result.id } });

    if (ticket && settings.services.some(({ tickets }) => tickets)) {
      const kept = await store.tickets.keep(result.id, sealTicket(sealer, user, ticket));
      if (!kept) return 'logged-out';
    }
    if (!result.changed) return 'unchanged';
    const method = CGI_METHOD;
    await store.history.add(user, { method, succeeded: true, address, origin: undefined });
    log.info({ method, client, user, address, factors }, 'factor proved');
    return 'stored';
  }
  return 'contended';
}

type Attempt = Promise<
  { id: string; changed: boolean; event: StepEvent } | Exclude<Outcome, 'stored' | 'unchanged'>
>;

async function tryToRecord(claim: Claim, parts: CommandParts): Attempt {
  const found = await parts.lookup.find(claim.cookie);
  if (found.kind === 'unknown') return begin(claim, parts);
  if (found.kind !== 'admitted' && found.kind !== 'lacking') return 'logged-out';
  if (found.entry.user.login !== claim.user) return 'other-user';

  const { sessions } = parts.store;
  const before = await sessions.withId(found.entry.sessionId);
  if (!before) return 'logged-out';
  const held = liveProofs(before.proofs, parts.clock()).flatMap(({ factors }) => factors);
  const added = claim.factors.filter((factor) => !held.includes(factor));
  const changed = added.length > 0 || before.address !== claim.address;
  if ([...held, ...added].join(' ').length > MAX_FACTOR_TEXT) return 'barred';
  if (changed) {
    const after = withClaim(before, { ...claim, factors: added }, parts);
    if (!(await sessions.replace(before, after))) return 'contended';
  }
  return { id: before.id, changed, event: added.length > 0 ? 'step-up' : 'reauthentication' };
}

async function begin(claim: Claim, parts: CommandParts): Attempt {
  const { store, sessions, log } = parts;
  const { user, address, client } = claim;
  if (await store.accounts.add({ login: user, groups: [], passwordHash: undefined })) {
    await store.audit.record({
      event: 'account-made',
      outcome: 'success',
      method: CGI_METHOD,
      actor: client,
      user,
      address,
    });
    log.info({ method: CGI_METHOD, user }, 'account made');
  }
  const account = await store.accounts.findEnabled(user);
  if (!account || account.guest || account.policy.rejection) return 'barred';

  const blank = { ...sessions.empty(user), flowHash: unclaimedHash(), browser: 'A CoSign login' };
  const session = withClaim(blank, claim, parts);
  const entry = {
    sessionId: session.id,
    origin: entryOrigin(LOGIN_COOKIE),
    occasion: SINGLE_SIGN_ON,
    ceiling: { factors: [], loa: 0 },
    terms: { required: account.policy.required ?? [], maxLoa: account.policy.maxLoa },
  };
  const hash = hashToken(claim.cookie.whole);
  const outcome = await store.markedEntries.addWithSession(hash, entry, session);
  if (outcome === 'added') return { id: session.id, changed: true, event: 'login' };
  return outcome === 'taken' ? 'contended' : 'barred';
}

/** One proof for each factor, since a proof sorts its own and filters care for the order. */
function withClaim(before: Session, { factors, address }: Claim, parts: CommandParts): Session {
  const now = parts.clock();
  let session = before;
  for (const factor of factors) {
    const step = { method: CGI_METHOD, factors: [factor], loa: 0, origin: undefined };
    session = withStep(session, step, parts.limits.factors ?? new Map(), now);
  }
  return { ...session, cookieHash: unclaimedHash(), fresh: undefined, address, lastSeenAt: now };
}

/** No browser can hold such a session, so a front end's word counts only at CoSign's services. */
function unclaimedHash(): string {
  return hashToken(newToken());
}

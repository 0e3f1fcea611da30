import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { type FactorSet, factorSet, withImplied } from '../../protocol/factors.ts';
import { liveProofs, type Proof } from '../../protocol/proofs.ts';
import { staffProof } from '../authenticators/staff.ts';
import type { Clock } from '../clock.ts';
import type { StaffSettings } from '../config/authenticators.ts';
import { Refusal } from '../refusal.ts';
import type { Account } from '../store/accounts.ts';
import type { Session } from '../store/sessions.ts';
import type { Store } from '../store/store.ts';
import { hashToken, isToken, newToken } from '../tokens.ts';

/** How long a login may take, from its first step to the site, and still count as one occasion. */
const FRESH_MS = 5 * 60_000;

export interface SessionLimits {
  idle: number;
  lifetime: number;
}

/** A browser that is logged in. */
export interface Login {
  cookie: string;
  session: Session;
  account: Account;
}

export interface CookieHolder {
  /** The flow cookie: a secret of this browser's, which forms and challenges are bound to. */
  flow: string;
  login: Login | undefined;
  address: string;
  /** In words, such as "Firefox on Linux". */
  browser: string;
}

export interface Step extends Omit<Proof, 'provedAt' | 'expiresAt'> {
  account: Account;
  /** The site that the user is on the way to. */
  origin: string | undefined;
}

export function isLive(
  session: Pick<Session, 'lastSeenAt' | 'expiresAt'>,
  limits: SessionLimits,
  now: number,
): boolean {
  return now < session.expiresAt && now < session.lastSeenAt + limits.idle;
}

export class Sessions {
  readonly #store: Pick<Store, 'sessions' | 'accounts'>;
  readonly #limits: SessionLimits;
  readonly #clock: Clock;
  readonly #staff: StaffSettings | undefined;

  constructor(
    store: Pick<Store, 'sessions' | 'accounts'>,
    limits: SessionLimits,
    clock: Clock,
    staff?: StaffSettings,
  ) {
    this.#staff = staff;
    this.#store = store;
    this.#limits = limits;
    this.#clock = clock;
  }

  async find(cookie: string | undefined): Promise<Login | undefined> {
    if (!isToken(cookie)) return undefined;
    const session = await this.#store.sessions.find(hashToken(cookie));
    if (!session || !isLive(session, this.#limits, this.#clock())) return undefined;
    const account = await this.#store.accounts.findEnabled(session.login);
    return account && { cookie, session, account };
  }

  /**
   * All that a logout must end. A browser that missed a new login cookie has lost hold of its
   * session while its sites stay open, but the flow cookie still names it.
   */
  async openIn({ login, flow }: CookieHolder): Promise<Session[]> {
    const now = this.#clock();
    const others = (await this.#store.sessions.withFlow(hashToken(flow))).filter(
      (session) => session.id !== login?.session.id && isLive(session, this.#limits, now),
    );
    return login ? [login.session, ...others] : others;
  }

  /** Starts a session or adds to one. The cookie is new either way, so an old copy gains nothing. */
  async prove(
    { login: current, flow, address, browser }: CookieHolder,
    step: Step,
  ): Promise<Login> {
    const { account } = step;
    if (current && current.account.login !== account.login) throw new Refusal('other-user');

    const cookie = newToken();
    const before = current?.session ?? this.#emptySession(account.login);
    const hashes = { cookieHash: hashToken(cookie), flowHash: hashToken(flow) };
    const now = this.#clock();
    const session = { ...withStep(before, step, now), ...hashes, address, browser };
    if (!current && this.#staff && now < account.verifiedUntil) {
      session.proofs.push(staffProof(this.#staff, account, now));
    }
    if (!current) await this.#store.sessions.add(session);
    else if (!(await this.#store.sessions.replace(before, session))) {
      throw new Refusal('session-changed');
    }

    // A password reset ends sessions, but cannot see one whose password was still being checked.
    const stored = await this.#store.accounts.findEnabled(account.login);
    if (
      !stored ||
      stored.passwordHash !== account.passwordHash ||
      stored.verifiedUntil !== account.verifiedUntil
    ) {
      await this.#store.sessions.remove(session);
      throw new Refusal('session-changed');
    }
    return { cookie, session, account: stored };
  }

  /** What was just proved for this site, once; after that, single sign-on's `c`. */
  async takeSessionFactors(session: Session, origin: string): Promise<FactorSet> {
    const factors = freshFactors(session, origin, this.#clock());
    const ours = factors.length > 0 && (await this.#store.sessions.spendFreshFactors(session));
    return ours ? withImplied(factors) : ['c'];
  }

  end(session: Session): Promise<void> {
    return this.#store.sessions.remove(session);
  }

  #emptySession(login: string): Session {
    const now = this.#clock();
    return {
      id: randomUUID(),
      cookieHash: '',
      flowHash: '',
      login,
      proofs: [],
      fresh: undefined,
      address: '',
      browser: '',
      createdAt: now,
      lastSeenAt: now,
      expiresAt: now + this.#limits.lifetime,
    };
  }
}

function freshFactors({ fresh }: Session, origin: string | undefined, now: number): FactorSet {
  return fresh && fresh.origin === origin && now < fresh.until ? fresh.factors : [];
}

/** A step never extends the hard limit, and a repeated one replaces its earlier proof. */
function withStep(session: Session, step: Step, now: number): Session {
  const { method, factors, loa, presence, device, origin } = step;
  const proof = {
    method,
    factors,
    loa,
    presence,
    device,
    provedAt: now,
    expiresAt: session.expiresAt,
  };
  const kindOf = (one: Proof): unknown => [one.method, one.factors, one.loa, !one.presence?.lease];
  const others = liveProofs(session.proofs, now).filter(
    (old) => !isDeepStrictEqual(kindOf(old), kindOf(proof)),
  );
  const earlier = freshFactors(session, origin, now);
  const until = session.fresh && earlier.length > 0 ? session.fresh.until : now + FRESH_MS;
  return {
    ...session,
    proofs: [...others, proof],
    fresh: origin ? { origin, factors: factorSet([...earlier, ...factors]), until } : undefined,
    lastSeenAt: now,
  };
}

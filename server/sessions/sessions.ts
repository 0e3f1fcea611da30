import { randomUUID } from 'node:crypto';
import {
  hasFirstFactor,
  liveProofs,
  type Occasion,
  SINGLE_SIGN_ON,
} from '../../protocol/proofs.ts';
import { staffProof } from '../authenticators/staff.ts';
import type { Clock } from '../clock.ts';
import type { StaffSettings } from '../config/authenticators.ts';
import { Refusal } from '../refusal.ts';
import type { Account } from '../store/accounts.ts';
import type { Session } from '../store/sessions.ts';
import type { Store } from '../store/store.ts';
import { hashToken, isToken, newToken } from '../tokens.ts';
import { occasionFor, type Step, withStep } from './with-step.ts';

export interface SessionLimits {
  idle: number;
  lifetime: number;
  /** Shorter lifetimes, by factor. */
  factors?: ReadonlyMap<string, number>;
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
    const now = this.#clock();
    if (!session || !isLive(session, this.#limits, now)) return undefined;
    if (!hasFirstFactor(liveProofs(session.proofs, now))) return undefined;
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
    step: Step & { account: Account },
  ): Promise<Login> {
    const { account } = step;
    if (current && current.account.login !== account.login) throw new Refusal('other-user');

    const cookie = newToken();
    const before = current?.session ?? this.empty(account.login);
    const hashes = { cookieHash: hashToken(cookie), flowHash: hashToken(flow) };
    const now = this.#clock();
    const session = {
      ...withStep(before, step, this.#limits.factors ?? new Map(), now),
      ...hashes,
      address,
      browser,
    };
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

  /** What was just proved for this site, once; after that, only single sign-on. */
  async takeOccasion(session: Session, origin: string | undefined): Promise<Occasion> {
    const occasion = occasionFor(session, origin, this.#clock());
    const ours =
      occasion.factors.length > 0 && (await this.#store.sessions.spendFreshFactors(session));
    return ours ? occasion : SINGLE_SIGN_ON;
  }

  end(session: Session): Promise<void> {
    return this.#store.sessions.remove(session);
  }

  /** A session that has proved nothing, and is not stored. */
  empty(login: string): Session {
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

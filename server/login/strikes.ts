import type { Logger } from 'pino';
import { asksAgain } from '../../protocol/requirement.ts';
import type { Authenticator } from '../authenticators/authenticator.ts';
import { Refusal } from '../refusal.ts';
import type { AuditLog } from '../store/audit.ts';
import type { SessionStore } from '../store/sessions.ts';
import type { Visit } from './visit.ts';

/** The login that a wrong try would count against. */
export interface Stake {
  id: string;
  login: string;
  isFirstFactor: boolean;
}

/** Any page could be used to try a secret that is asked for again elsewhere, so those count everywhere. */
export function stakeOf(
  { login, request }: Visit,
  group: readonly Authenticator[],
): Stake | undefined {
  if (!login || group.some(({ standIn }) => standIn)) return undefined;
  const { id, proofs } = login.session;
  const isFirstFactor = group.some(({ secondary }) => !secondary);
  const isRepeat = proofs.some((proof) => group.some(({ method }) => method === proof.method));
  const counts = isFirstFactor || isRepeat || asksAgain(request.requirement);
  return counts ? { id, login: login.account.login, isFirstFactor } : undefined;
}

/** Ends a login after too many wrong secrets from whoever sits at its browser. */
export class Strikes {
  readonly #store: SessionStore;
  readonly #limit: number;
  readonly #log: Logger;
  readonly #audit: AuditLog;

  constructor(store: SessionStore, limit: number, log: Logger, audit: AuditLog) {
    this.#audit = audit;
    this.#store = store;
    this.#limit = limit;
    this.#log = log;
  }

  /** The strike is counted first and taken back unless it was wrong, so parallel tries gain nothing. */
  async count<T>(
    stake: Stake | undefined,
    check: () => Promise<T>,
    judge: (result: T) => 'right' | 'wrong' | 'neither',
  ): Promise<T> {
    if (!stake) return check();
    const strikes = await this.#store.countStrike(stake.id, 1);
    if (strikes === undefined || strikes > this.#limit) throw new Refusal('struck-out');
    const result = await check().catch(async (error) => {
      await this.#store.countStrike(stake.id, -1);
      throw error;
    });

    const judgement = judge(result);
    if (judgement !== 'wrong') {
      // A key that was left plugged in must not buy more tries at the password.
      const forgiven = judgement === 'right' && stake.isFirstFactor;
      await this.#store.countStrike(stake.id, forgiven ? 'reset' : -1);
    } else if (strikes === this.#limit) {
      await this.#store.remove(stake);
      await this.#audit.record({
        event: 'struck-out',
        outcome: 'refused',
        user: stake.login,
        details: { session: stake.id, strikes },
      });
      this.#log.warn({ user: stake.login }, 'too many wrong tries: login ended');
      throw new Refusal('struck-out');
    }
    return result;
  }
}

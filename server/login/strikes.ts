import type { Logger } from 'pino';
import { asksAgain } from '../../protocol/requirement.ts';
import type { Authenticator, Declined, Passed } from '../authenticators/authenticator.ts';
import { Refusal } from '../refusal.ts';
import type { SessionStore } from '../store/sessions.ts';
import type { Visit } from './visit.ts';

type Verdict = Passed | Declined | undefined;

/** Ends a login after too many wrong secrets from whoever sits at its browser. */
export class Strikes {
  readonly #store: SessionStore;
  readonly #limit: number;
  readonly #log: Logger;

  constructor(store: SessionStore, limit: number, log: Logger) {
    this.#store = store;
    this.#limit = limit;
    this.#log = log;
  }

  /**
   * The strike is counted first and taken back on success, so parallel tries gain nothing. Any page
   * could be used to try a secret that is asked for again elsewhere, so those count everywhere.
   */
  async count<T extends Verdict>(
    { login, request, address }: Visit,
    group: readonly Authenticator[],
    check: () => Promise<T>,
  ): Promise<T> {
    if (!login) return check();
    const { session } = login;
    const isFirstFactor = group.some(({ secondary }) => !secondary);
    const isRepeat = session.proofs.some((proof) =>
      group.some(({ method }) => method === proof.method),
    );
    if (!isFirstFactor && !isRepeat && !asksAgain(request.requirement)) return check();

    const strikes = await this.#store.countStrike(session.id, 1);
    if (strikes === undefined || strikes > this.#limit) throw new Refusal('struck-out');
    const verdict = await check().catch(async (error) => {
      await this.#store.countStrike(session.id, -1);
      throw error;
    });

    if (verdict && !('declined' in verdict)) {
      // A key that was left plugged in must not buy more tries at the password.
      await this.#store.countStrike(session.id, isFirstFactor ? 'reset' : -1);
    } else if (verdict?.another) await this.#store.countStrike(session.id, -1);
    else if (strikes === this.#limit) {
      await this.#store.remove(session);
      this.#log.warn({ user: session.login, address }, 'too many wrong tries: login ended');
      throw new Refusal('struck-out');
    }
    return verdict;
  }
}

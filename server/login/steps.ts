import type { Logger } from 'pino';
import type { Login, Sessions, Step } from '../sessions/sessions.ts';
import type { HistoryStore } from '../store/history.ts';
import type { Visit } from './visit.ts';

/** What follows from one step of a login: for the session, the log and the user's history. */
export class Steps {
  readonly #sessions: Sessions;
  readonly #history: HistoryStore;
  readonly #log: Logger;

  constructor(sessions: Sessions, history: HistoryStore, log: Logger) {
    this.#sessions = sessions;
    this.#history = history;
    this.#log = log;
  }

  async passed(visit: Visit, step: Omit<Step, 'origin'>): Promise<Login> {
    const { method, factors, loa, account } = step;
    const { address } = visit;
    const origin = visit.request.destination?.site.origin;
    const login = await this.#sessions.prove(visit, { ...step, origin });
    await this.#history.add(account.login, { method, succeeded: true, address, origin });
    this.#log.info({ method, user: account.login, address, factors, loa }, 'factor proved');
    return login;
  }

  /**
   * Only a failure after a first factor enters the history. That is the one that a user must hear
   * of, and writing a stranger's would show by its delay that the account exists.
   */
  async failed(
    attempt: { method: string; user: string | undefined; address: string },
    known: boolean,
  ): Promise<void> {
    const { method, user, address } = attempt;
    this.#log.warn(attempt, 'wrong secret');
    if (known && user)
      await this.#history.add(user, { method, succeeded: false, address, origin: undefined });
  }
}

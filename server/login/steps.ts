import type { Logger } from 'pino';
import type { Details } from '../audit/event.ts';
import { recordOrEnd, stepOf } from '../audit/logins.ts';
import type { Passed } from '../authenticators/authenticator.ts';
import type { Login, Sessions } from '../sessions/sessions.ts';
import type { Step } from '../sessions/with-step.ts';
import type { Account } from '../store/accounts.ts';
import type { Store } from '../store/store.ts';
import type { Visit } from './visit.ts';

type StepStore = Pick<Store, 'history' | 'accounts' | 'tickets' | 'audit' | 'sessions'>;

/** What follows from one step of a login: for the session, the logs and the user's history. */
export class Steps {
  readonly #sessions: Sessions;
  readonly #store: StepStore;
  readonly #log: Logger;

  constructor(sessions: Sessions, store: StepStore, log: Logger) {
    this.#sessions = sessions;
    this.#store = store;
    this.#log = log;
  }

  /** Undefined if the name has no account and gets none. `checked` is the account as it was checked. */
  async vouched(
    visit: Visit,
    login: string,
    passed: Passed & Pick<Step, 'method' | 'secondary' | 'ambient'>,
    checked: Account | undefined,
  ): Promise<Login | undefined> {
    const { accounts, audit } = this.#store;
    const { method, outside, groups } = passed;
    if (
      !checked &&
      outside &&
      (await accounts.add({ login, groups: [], passwordHash: undefined }))
    ) {
      await audit.record({
        event: 'account-made',
        outcome: 'success',
        method,
        user: login,
        address: visit.address,
      });
      this.#log.info({ method, user: login }, 'account made');
    }
    const account = checked ?? (outside ? await accounts.find(login) : undefined);
    if (!account || account.disabled || (outside && account.guest)) return undefined;
    if (groups) await accounts.setOutsideGroups(login, method, groups);
    const next = await this.passed(visit, { ...passed, account });
    if (passed.sealedTicket) await this.#store.tickets.keep(next.session.id, passed.sealedTicket);
    return next;
  }

  async passed(
    visit: Visit,
    step: Omit<Step, 'origin'> & { account: Account },
    details: Details = {},
  ): Promise<Login> {
    const { method, factors, loa, account } = step;
    const { address } = visit;
    const origin = visit.request.destination?.site.origin;
    const login = await this.#sessions.prove(visit, { ...step, origin });
    await recordOrEnd(this.#store, login.session, {
      ...stepOf(visit, method, factors),
      details: { factors, loa, ...details },
    });
    await this.#store.history.add(account.login, { method, succeeded: true, address, origin });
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
      await this.#store.history.add(user, { method, succeeded: false, address, origin: undefined });
  }
}

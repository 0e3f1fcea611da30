import { normaliseLogin } from '../account-names.ts';
import type { Action } from '../audit/event.ts';
import { stepOf } from '../audit/logins.ts';
import type { Authenticator, Declined, Passed } from '../authenticators/authenticator.ts';
import { Refusal } from '../refusal.ts';
import type { Login, Sessions } from '../sessions/sessions.ts';
import type { Account, AccountStore } from '../store/accounts.ts';
import type { Store } from '../store/store.ts';
import type { SafeHtml } from '../userinfo/service.ts';
import { firstToPass, groupsIn, type Typed, type Verdict } from './checkers.ts';
import type { LoginGuide } from './next-step.ts';
import type { Steps } from './steps.ts';
import { type Strikes, stakeOf } from './strikes.ts';
import type { Throttle } from './throttle.ts';
import type { Visit } from './visit.ts';

export type Form = Readonly<Record<string, string>>;

export interface TypedResult {
  /** With every step that passed, even if a later one failed. */
  login: Login | undefined;
  failure?: { status: number; message: string; html?: SafeHtml | undefined };
  /** Says where a code was sent. */
  notice?: string;
  persistent?: Passed['persistent'];
}

export interface TypedLoginParts {
  authenticators: readonly Authenticator[];
  accounts: AccountStore;
  store: Pick<Store, 'audit'>;
  guide: LoginGuide;
  sessions: Sessions;
  steps: Steps;
  strikes: Strikes;
  throttle: Throttle;
}

/** These end the whole login, so there is no form to return to. */
const FATAL = ['struck-out', 'other-user', 'rejected'];

/** Checks the secrets in a posted login form. */
export class TypedLogin {
  readonly #parts: TypedLoginParts;

  constructor(parts: TypedLoginParts) {
    this.#parts = parts;
  }

  async submit(visit: Visit, form: Form): Promise<TypedResult> {
    const result: TypedResult = { login: visit.login };
    try {
      return { ...(await this.#work(visit, form, result)), ...result };
    } catch (error) {
      this.#parts.store.audit.caught(error, stepOf({ ...visit, login: result.login }));
      if (!(error instanceof Refusal) || FATAL.includes(error.code)) throw error;
      return { ...result, failure: { status: error.status, message: error.message } };
    }
  }

  /** Notes each step that passes in `result`, which thus survives a later refusal. */
  async #work(
    visit: Visit,
    form: Form,
    result: TypedResult,
  ): Promise<Pick<TypedResult, 'failure' | 'notice'>> {
    const { login } = visit;
    const typedName = form.login?.trim();
    if (login && typedName && normaliseLogin(typedName) !== login.account.login) {
      throw new Refusal('other-user');
    }
    if (form.send && login) return { notice: await this.#send(visit, login.account, form.send) };

    const name = login?.account.login ?? typedName;
    if (!name) throw new Refusal('bad-request', 'Enter your user name.');
    const groups = await groupsIn(this.#parts.authenticators, form, visit);
    if (groups.length === 0) throw new Refusal('bad-request', 'Fill in the empty field.');

    for (const group of groups) {
      if (group[0]?.secondary && !result.login) {
        throw new Refusal(
          'bad-request',
          'A code works only together with your password, or after your card.',
        );
      }
      if (group[0]?.secondary)
        result.login = await this.#consulted({ ...visit, login: result.login });
      const here = { ...visit, login: result.login };
      const verdict = await this.#check(here, group, normaliseLogin(name) ?? '', form);
      if (!verdict || 'declined' in verdict) {
        const message = verdict?.declined ?? group[0]?.typed.failure ?? '';
        return { failure: { status: 401, message, html: verdict?.html } };
      }
      result.login = verdict.login;
      result.persistent ??= verdict.persistent;
    }
    return {};
  }

  /** A code is checked only for a user whom their record admits, and with the state that it gives. */
  async #consulted(visit: Visit): Promise<Login> {
    await this.#parts.guide.assess(visit);
    const login = await this.#parts.sessions.find(visit.login?.cookie);
    if (!login) throw new Refusal('session-changed');
    return login;
  }

  async #send(visit: Visit, account: Account, id: string): Promise<string> {
    const { subject } = await this.#parts.guide.assess(visit);
    const offer = subject.offers.find(({ choice }) => choice?.id === id && choice.sent);
    const send = this.#parts.authenticators.find(({ method }) => method === offer?.method)?.typed
      ?.send;
    if (!send) throw new Refusal('bad-request', 'A code cannot be sent that way. Choose another.');
    const action: Action = {
      ...stepOf(visit, offer?.method),
      event: 'code-sent',
      details: { token: id },
    };
    const { audit } = this.#parts.store;
    const notice = await audit.watch(action, () => send(account, id, visit.flow));
    await audit.record({ ...action, outcome: 'success' });
    return notice;
  }

  async #check(
    visit: Visit,
    group: Typed[],
    name: string,
    form: Form,
  ): Promise<{ login: Login; persistent: Passed['persistent'] } | Declined | undefined> {
    const { accounts, store, steps } = this.#parts;
    const account = await accounts.find(name);
    // Only an account's name is recorded: an unknown one is often a password in the wrong field.
    const action = { ...stepOf(visit, group[0]?.method), user: account?.login };
    return store.audit.watch(action, async () => {
      const verdict = await this.#guess(group, { visit, name, account, form });
      if (!verdict || 'declined' in verdict) {
        const wrong = account?.disabled ? 'account-barred' : 'wrong-secret';
        store.audit.refused({ ...action, reason: verdict?.another ? 'another-round' : wrong });
        return verdict;
      }
      const login = await steps.vouched(visit, name, verdict, account);
      if (!login) store.audit.refused({ ...action, reason: 'account-barred' });
      return login && { login, persistent: verdict.persistent };
    });
  }

  async #guess(group: Typed[], claim: Parameters<typeof firstToPass>[1]): Promise<Verdict> {
    const { throttle, strikes, steps } = this.#parts;
    const { visit, name, account } = claim;
    const { login, address } = visit;
    const method = group
      .map((one) => one.method)
      .toSorted()
      .join('+');
    const failed = (): Promise<void> =>
      // An unknown name is not logged: it is often a password in the wrong field.
      steps.failed(
        { method: group[0]?.method ?? '', user: account?.login, address },
        Boolean(login),
      );

    let declined: Declined | undefined;
    const passed = await throttle.guess(
      { method, login: name, address, known: login?.account },
      async () => {
        const attempt = async (): Promise<Verdict> => {
          const found = await firstToPass(group, claim);
          if (!found || 'declined' in found) await failed();
          return found;
        };
        const verdict = await strikes.count(stakeOf(visit, group), attempt, judge);
        if (!verdict || !('declined' in verdict)) return verdict;
        declined = verdict;
        return undefined;
      },
    );
    return passed ?? declined;
  }
}

function judge(verdict: Verdict): 'right' | 'wrong' | 'neither' {
  if (verdict && !('declined' in verdict)) return 'right';
  return verdict?.another ? 'neither' : 'wrong';
}

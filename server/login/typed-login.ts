import { normaliseLogin } from '../account-names.ts';
import type { Authenticator, TypedCheck } from '../authenticators/authenticator.ts';
import { Refusal } from '../refusal.ts';
import type { Login } from '../sessions/sessions.ts';
import type { AccountStore } from '../store/accounts.ts';
import type { Steps } from './steps.ts';
import type { Throttle } from './throttle.ts';
import type { Visit } from './visit.ts';

export type Form = Readonly<Record<string, string>>;

export interface TypedResult {
  /** With every step that passed, even if a later one failed. */
  login: Login | undefined;
  failure?: { status: number; message: string };
  /** Says where a code was sent. */
  notice?: string;
}

export interface TypedLoginParts {
  authenticators: readonly Authenticator[];
  accounts: AccountStore;
  steps: Steps;
  throttle: Throttle;
}

type Typed = Authenticator & { typed: TypedCheck };

/** Checks the secrets in a posted login form. */
export class TypedLogin {
  readonly #parts: TypedLoginParts;

  constructor(parts: TypedLoginParts) {
    this.#parts = parts;
  }

  async submit(visit: Visit, form: Form): Promise<TypedResult> {
    let { login } = visit;
    const failed = (status: number, message: string): TypedResult => ({
      login,
      failure: { status, message },
    });

    const typedName = form.login?.trim();
    if (login && typedName && normaliseLogin(typedName) !== login.account.login) {
      throw new Refusal('other-user');
    }
    if (form.send && login) {
      try {
        return { login, notice: await this.#send(login, visit.flow, form) };
      } catch (error) {
        if (error instanceof Refusal) return failed(error.status, error.message);
        throw error;
      }
    }
    const name = login?.account.login ?? typedName;
    if (!name) return failed(400, 'Enter your user name.');

    const filled = this.#parts.authenticators
      .filter((one): one is Typed => one.typed?.fields.some((field) => form[field.name]) ?? false)
      .sort((a, b) => Number(a.secondary) - Number(b.secondary));
    if (filled.length === 0) return failed(400, 'Fill in the empty field.');

    for (const authenticator of filled) {
      if (authenticator.secondary && !login) {
        return failed(400, 'A code works only together with your password, or after your card.');
      }
      try {
        const next = await this.#check({ ...visit, login }, authenticator, name, form);
        if (!next) return failed(401, authenticator.typed.failure);
        login = next;
      } catch (error) {
        if (error instanceof Refusal) return failed(error.status, error.message);
        throw error;
      }
    }
    return { login };
  }

  async #send({ account }: Login, flow: string, { send = '' }: Form): Promise<string> {
    for (const { offers, typed } of this.#parts.authenticators) {
      const theirs = (await offers(account)).some(({ choice }) => choice?.id === send);
      if (theirs && typed?.send) return typed.send(account, send, flow);
    }
    throw new Refusal('bad-request', 'A code cannot be sent that way. Choose another.');
  }

  async #check(
    visit: Visit,
    { method, typed }: Typed,
    typedName: string,
    form: Form,
  ): Promise<Login | undefined> {
    const { accounts, throttle, steps } = this.#parts;
    const { login, flow, address } = visit;
    const name = normaliseLogin(typedName) ?? '';
    const account = await accounts.findEnabled(name);
    const guess = { method, login: name, address, known: login?.account };
    const worth = await throttle.guess(guess, () => typed.verify(account, form, flow));

    if (worth && account) return steps.passed(visit, { ...worth, method, account });
    // An unknown name is not logged: it is often a password in the wrong field.
    await steps.failed({ method, user: account?.login, address }, Boolean(login));
    return undefined;
  }
}

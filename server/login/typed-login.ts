import type { Logger } from 'pino';
import { normaliseLogin } from '../account-names.ts';
import type { Authenticator, TypedCheck } from '../authenticators/authenticator.ts';
import { Refusal } from '../refusal.ts';
import type { Login, Sessions } from '../sessions/sessions.ts';
import type { AccountStore } from '../store/accounts.ts';
import type { Throttle } from './throttle.ts';
import type { Visit } from './visit.ts';

export type Form = Readonly<Record<string, string>>;

export interface TypedResult {
  /** With every step that passed, even if a later one failed. */
  login: Login | undefined;
  failure?: { status: number; message: string };
}

export interface TypedLoginParts {
  authenticators: readonly Authenticator[];
  accounts: AccountStore;
  sessions: Sessions;
  throttle: Throttle;
  log: Logger;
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

  async #check(
    { login, flow, address, request }: Visit,
    { method, typed }: Typed,
    typedName: string,
    form: Form,
  ): Promise<Login | undefined> {
    const { accounts, throttle, sessions, log } = this.#parts;
    const name = normaliseLogin(typedName) ?? '';
    const account = await accounts.findEnabled(name);
    const guess = { method, login: name, address, known: Boolean(login) };
    const worth = await throttle.guess(guess, () => typed.verify(account, form));

    // An unknown name is not logged: it is often a password in the wrong field.
    const event = { method, user: account?.login, address };
    if (!worth || !account) return void log.warn(event, 'wrong secret');

    const origin = request.destination?.site.origin;
    const next = await sessions.prove({ login, flow }, { ...worth, method, account, origin });
    log.info({ ...event, ...worth }, 'factor proved');
    return next;
  }
}

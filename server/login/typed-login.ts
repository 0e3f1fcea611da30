import { withImplied } from '../../protocol/factors.ts';
import { factorsIn } from '../../protocol/requirement.ts';
import { normaliseLogin } from '../account-names.ts';
import type {
  Authenticator,
  Declined,
  Passed,
  TypedCheck,
} from '../authenticators/authenticator.ts';
import { Refusal } from '../refusal.ts';
import type { Login } from '../sessions/sessions.ts';
import type { Account, AccountStore } from '../store/accounts.ts';
import type { SafeHtml } from '../userinfo/service.ts';
import { servesAccount } from './assess.ts';
import type { LoginGuide } from './next-step.ts';
import type { Steps } from './steps.ts';
import type { Strikes } from './strikes.ts';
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
  guide: LoginGuide;
  steps: Steps;
  strikes: Strikes;
  throttle: Throttle;
}

type Typed = Authenticator & { typed: TypedCheck };
type Verdict = (Passed & { method: string }) | Declined | undefined;

/** These end the whole login, so there is no form to return to. */
const FATAL = ['struck-out', 'other-user', 'rejected'];

const namesOf = ({ typed }: Typed): string[] =>
  typed.fields.filter(({ onRequest }) => !onRequest).map(({ name }) => name);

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
    const groups = await this.#groupsIn(form, visit);
    if (groups.length === 0) throw new Refusal('bad-request', 'Fill in the empty field.');

    for (const group of groups) {
      if (group[0]?.secondary && !result.login) {
        throw new Refusal(
          'bad-request',
          'A code works only together with your password, or after your card.',
        );
      }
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

  /** Those whose fields are filled in, by their fields. First factors come first. */
  async #groupsIn(form: Form, { request, login }: Visit): Promise<Typed[][]> {
    const complete = this.#parts.authenticators
      .filter((one): one is Typed => one.typed !== undefined)
      .filter((one) => namesOf(one).every((name) => Object.hasOwn(form, name) && form[name]));

    // A password that comes with a PIN is meant for whoever takes both.
    const isPartOf = (one: Typed, other: Typed): boolean =>
      !one.secondary &&
      !other.secondary &&
      namesOf(other).length > namesOf(one).length &&
      namesOf(one).every((name) => namesOf(other).includes(name));
    const filled = complete.filter((one) => !complete.some((other) => isPartOf(one, other)));

    // One password may be right in two places. Then the one that gives the site more is wanted.
    const wanted = factorsIn(request.requirement);
    const ranks = new Map<Typed, number>();
    for (const one of filled) {
      const offered = withImplied((await one.offers(undefined)).flatMap(({ factors }) => factors));
      const isNew = !login?.session.proofs.some(({ method }) => method === one.method);
      ranks.set(
        one,
        2 * wanted.filter((factor) => offered.includes(factor)).length + Number(isNew),
      );
    }
    const groups = new Map<string, Typed[]>();
    for (const one of filled.toSorted((a, b) => Number(a.secondary) - Number(b.secondary))) {
      const key = [one.secondary, ...namesOf(one)].join();
      groups.set(key, [...(groups.get(key) ?? []), one]);
    }
    const byRank = (a: Typed, b: Typed): number => Number(ranks.get(b)) - Number(ranks.get(a));
    return [...groups.values()].map((group) =>
      group[0]?.secondary ? group : group.toSorted(byRank),
    );
  }

  async #send(visit: Visit, account: Account, id: string): Promise<string> {
    const { subject } = await this.#parts.guide.assess(visit);
    const offer = subject.offers.find(({ choice }) => choice?.id === id && choice.sent);
    const send = this.#parts.authenticators.find(({ method }) => method === offer?.method)?.typed
      ?.send;
    if (!send) throw new Refusal('bad-request', 'A code cannot be sent that way. Choose another.');
    return send(account, id, visit.flow);
  }

  async #check(
    visit: Visit,
    group: Typed[],
    name: string,
    form: Form,
  ): Promise<{ login: Login; persistent: Passed['persistent'] } | Declined | undefined> {
    const { accounts, throttle, strikes, steps } = this.#parts;
    const { login, address } = visit;
    const account = await accounts.find(name);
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
        const verdict = await strikes.count(visit, group, async () => {
          const found = await firstToPass(group, { visit, name, account, form });
          if (!found || 'declined' in found) await failed();
          return found;
        });
        if (!verdict || !('declined' in verdict)) return verdict;
        declined = verdict;
        return undefined;
      },
    );
    if (!passed) return declined;
    const next = await steps.vouched(visit, name, passed, account);
    return next && { login: next, persistent: passed.persistent };
  }
}

/** One checker's outage does not shut out the users of another. */
async function firstToPass(
  group: Typed[],
  {
    visit,
    name,
    account,
    form,
  }: { visit: Visit; name: string; account: Account | undefined; form: Form },
): Promise<Verdict> {
  let declined: Declined | undefined;
  let refusal: Refusal | undefined;
  let refuted = false;
  for (const one of group) {
    // One that is not for this account still gets a claim, so that it takes its usual time.
    const applies = !account?.disabled && servesAccount(one, account);
    const claim = applies
      ? { login: name, account, visit }
      : { login: '', account: undefined, visit };
    try {
      const verdict = await one.typed.verify(claim, form);
      refuted ||= applies && (await one.offers(account)).length > 0;
      if (verdict && 'declined' in verdict) declined ??= verdict;
      else if (verdict && claim.login) return { ...verdict, method: one.method };
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      refusal ??= error;
    }
  }
  // What one checker has found wrong is a wrong try, even if another could not answer.
  if (refusal?.code === 'service-failed' && refuted && visit.login)
    return { declined: refusal.message };
  if (refusal) throw refusal;
  return declined;
}

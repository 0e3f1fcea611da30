import { withImplied } from '../../protocol/factors.ts';
import { factorsIn } from '../../protocol/requirement.ts';
import type {
  Authenticator,
  Declined,
  Passed,
  TypedCheck,
} from '../authenticators/authenticator.ts';
import { Refusal } from '../refusal.ts';
import type { Account } from '../store/accounts.ts';
import { servesAccount } from './assess.ts';
import type { Form } from './typed-login.ts';
import type { Visit } from './visit.ts';

export type Typed = Authenticator & { typed: TypedCheck };
export type Verdict = (Passed & { method: string; secondary: boolean }) | Declined | undefined;

const namesOf = ({ typed }: Typed): string[] =>
  typed.fields.filter(({ onRequest }) => !onRequest).map(({ name }) => name);

/** Those whose fields are filled in, by their fields. First factors come first. */
export async function groupsIn(
  authenticators: readonly Authenticator[],
  form: Form,
  { request, login }: Visit,
): Promise<Typed[][]> {
  const complete = authenticators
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
  const needsGroups = request.requirement.audiences.some(({ groups }) => groups.length > 0);
  const ranks = new Map<Typed, number>();
  for (const one of filled) {
    const offers = await one.offers(undefined);
    const offered = withImplied(offers.flatMap(({ factors }) => factors));
    const isNew = !login?.session.proofs.some(({ method }) => method === one.method);
    const informs = needsGroups && isNew && offers.some(({ givesGroups }) => givesGroups);
    const useful = wanted.filter((factor) => offered.includes(factor)).length;
    ranks.set(one, informs ? Number.MAX_SAFE_INTEGER : 2 * useful + Number(isNew));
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

/** One checker's outage does not shut out the users of another. */
export async function firstToPass(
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
      else if (verdict && claim.login)
        return { ...verdict, method: one.method, secondary: one.secondary };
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

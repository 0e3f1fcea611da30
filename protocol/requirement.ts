import { type FactorSet, factorSet, missingFactors, withUnsuffixed } from './factors.ts';
import type { Strength } from './proofs.ts';

export interface Identity {
  login: string;
  groups: readonly string[];
  /** Anyone with an e-mail address can become one. */
  guest?: boolean;
}

/** Admits the named users, and the members of the named groups. */
export interface Audience {
  users: readonly string[];
  groups: readonly string[];
  /** More users, from a file that may change while the server runs. */
  listed?: { file: string; users: ReadonlySet<string> } | undefined;
}

export interface Requirement {
  /** Alternatives, of which one must be held in full. `[[]]` takes any login. */
  factors: readonly FactorSet[];
  loa: number;
  /** The user must belong to every one of these. */
  audiences: readonly Audience[];
  /** A card must have been used, and counts only while it stays in its reader. */
  presence?: boolean;
  /** Older proofs do not count. In milliseconds. */
  maxAge?: number;
  /** Alternatives, of which one must have been proved on the way to this site. */
  sessionFactors?: readonly FactorSet[];
  /** A user who was already logged in must prove these again on the way to this site. */
  reauthenticate?: FactorSet;
  membersOnly?: boolean;
  /** A site's cookie works only from the network address to which it was given. */
  sameAddress?: boolean;
}

export const ANY_LOGIN: Requirement = { factors: [[]], loa: 0, audiences: [] };

/** The requirement that is met exactly when both are. Combining can therefore never lower one. */
export function both(a: Requirement, b: Requirement): Requirement {
  const ages = [a.maxAge, b.maxAge].filter((age) => age !== undefined);
  return {
    factors: product(a.factors, b.factors),
    sessionFactors:
      (a.sessionFactors ?? b.sessionFactors) && product(a.sessionFactors, b.sessionFactors),
    reauthenticate:
      (a.reauthenticate ?? b.reauthenticate) &&
      factorSet([...(a.reauthenticate ?? []), ...(b.reauthenticate ?? [])]),
    sameAddress: a.sameAddress || b.sameAddress,
    membersOnly: a.membersOnly || b.membersOnly,
    loa: Math.max(a.loa, b.loa),
    audiences: [...a.audiences, ...b.audiences],
    presence: a.presence || b.presence,
    maxAge: ages.length > 0 ? Math.min(...ages) : undefined,
  };
}

/** The alternatives that meet one of each. */
export function product(
  a: readonly FactorSet[] = [[]],
  b: readonly FactorSet[] = [[]],
): FactorSet[] {
  const all = a.flatMap((ours) => b.map((theirs) => factorSet([...ours, ...theirs])));
  return [...new Map(all.map((factors) => [factors.join(), factors])).values()];
}

/** Every factor that it names. */
export function factorsIn({
  factors,
  sessionFactors = [],
  reauthenticate = [],
}: Requirement): FactorSet {
  return factorSet([...factors, ...sessionFactors, reauthenticate].flat());
}

/** It asks a user who is logged in to show that they are still the one at the keyboard. */
export function asksAgain({ sessionFactors, reauthenticate, maxAge }: Requirement): boolean {
  return Boolean(sessionFactors ?? reauthenticate ?? maxAge);
}

export function isStrongEnough(requirement: Requirement, held: Strength, suffix?: string): boolean {
  const factors = withUnsuffixed(held.factors, suffix);
  return (
    held.loa >= requirement.loa &&
    requirement.factors.some((required) => missingFactors(required, factors).length === 0)
  );
}

export function admits(requirement: Requirement, user: Identity): boolean {
  if (user.guest && requirement.membersOnly) return false;
  return requirement.audiences.every(
    ({ users, groups, listed }) =>
      users.includes(user.login) ||
      listed?.users.has(user.login) ||
      groups.some((group) => user.groups.includes(group)),
  );
}

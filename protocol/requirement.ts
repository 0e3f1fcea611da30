import { type FactorSet, factorSet, missingFactors } from './factors.ts';
import type { Strength } from './proofs.ts';

export interface Identity {
  login: string;
  groups: readonly string[];
}

/** Admits the named users, and the members of the named groups. */
export interface Audience {
  users: readonly string[];
  groups: readonly string[];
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
}

export const ANY_LOGIN: Requirement = { factors: [[]], loa: 0, audiences: [] };

/** The requirement that is met exactly when both are. Combining can therefore never lower one. */
export function both(a: Requirement, b: Requirement): Requirement {
  const ages = [a.maxAge, b.maxAge].filter((age) => age !== undefined);
  return {
    factors: a.factors.flatMap((ours) =>
      b.factors.map((theirs) => factorSet([...ours, ...theirs])),
    ),
    loa: Math.max(a.loa, b.loa),
    audiences: [...a.audiences, ...b.audiences],
    presence: a.presence || b.presence,
    maxAge: ages.length > 0 ? Math.min(...ages) : undefined,
  };
}

export function isStrongEnough(requirement: Requirement, held: Strength): boolean {
  return (
    held.loa >= requirement.loa &&
    requirement.factors.some((required) => missingFactors(required, held.factors).length === 0)
  );
}

export function admits(requirement: Requirement, user: Identity): boolean {
  return requirement.audiences.every(
    ({ users, groups }) =>
      users.includes(user.login) || groups.some((group) => user.groups.includes(group)),
  );
}

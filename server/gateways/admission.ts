import type { Strength } from '../../protocol/proofs.ts';
import { ANY_LOGIN, both, isStrongEnough, type Requirement } from '../../protocol/requirement.ts';
import { decide } from '../policy/decide.ts';
import type { LiveEntry } from '../store/entries.ts';

/** What an entry holds, if it meets a requirement and the terms on which it was made. */
export function admission(
  entry: LiveEntry,
  requirement: Requirement,
  suffix: string | undefined,
  now: number,
): Strength | undefined {
  const { user, proofs, occasion, ceiling, terms } = entry;
  const needed = both(requirement, { ...ANY_LOGIN, factors: [terms?.required ?? []] });
  const decision = decide(needed, { user, proofs, occasion, suffix, offers: [] }, now);
  if (decision.kind !== 'allow' || !isStrongEnough(requirement, ceiling, suffix)) return undefined;
  return { factors: decision.factors, loa: Math.min(decision.loa, terms?.maxLoa ?? Infinity) };
}

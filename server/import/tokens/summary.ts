import type { Generator } from '../../../protocol/oath.ts';
import type { Strength } from '../../../protocol/proofs.ts';
import type { Destination } from '../destination.ts';
import type { Draft } from './draft.ts';

export interface TokenCounts {
  tokens: number;
  assigned: number;
  inStock: number;
  types: (Strength & { type: string; count: number })[];
  /** Shows the defaults that were taken, which a wrong file would otherwise hide. */
  generators: (Generator & { count: number })[];
}

export function countTokens(
  drafts: Draft[],
  defaultType: string,
  types: Destination['types'],
): TokenCounts {
  const generators = new Map<string, Generator & { count: number }>();
  for (const { mechanism } of drafts) {
    const key = Object.values(mechanism).join();
    generators.set(key, { ...mechanism, count: (generators.get(key)?.count ?? 0) + 1 });
  }
  const assigned = drafts.filter(({ login }) => login).length;
  return {
    tokens: drafts.length,
    assigned,
    inStock: drafts.length - assigned,
    types: [...types].flatMap(([type, { factors, loa }]) => {
      const count = drafts.filter((draft) => (draft.type ?? defaultType) === type).length;
      return count ? { type, factors, loa, count } : [];
    }),
    generators: [...generators.values()],
  };
}

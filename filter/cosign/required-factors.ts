import { factorSet, missingFactors, withImplied, withUnsuffixed } from '../../protocol/factors.ts';
import type { CosignPathOptions } from './options.ts';

export function satisfies(factors: readonly string[], rule: CosignPathOptions): boolean {
  const { requireFactors = [], ignoreFactorSuffix } = rule;
  if (requireFactors.length === 0) return true;
  const held = withUnsuffixed(withImplied(factorSet(factors)), ignoreFactorSuffix);
  return requireFactors.some((required) => missingFactors(required, held).length === 0);
}

/** The query string cannot state alternatives, so each rule asks for its first. */
export function factorsToAsk(rules: readonly CosignPathOptions[]): string[] {
  return [...new Set(rules.flatMap(({ requireFactors }) => requireFactors?.[0] ?? []))];
}

export function needsVersion2({ requireFactors, ignoreFactorSuffix }: CosignPathOptions): boolean {
  return Boolean(requireFactors?.length || ignoreFactorSuffix);
}

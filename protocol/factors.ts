/** A sorted list of factor codes without repeats. Build one with `factorSet`. */
export type FactorSet = readonly string[];

/** WebAuth's codes (`p`, `o15`) and CoSign's site-defined names (`EXAMPLE.EDU`, `OTP-junk`). */
export const FACTOR_PATTERN = /^[A-Za-z0-9][\w.-]{0,63}$/;

/** Two of these make a login multifactor. `d` and `c` are absent: a stolen laptop has both. */
const CLASSES: FactorSet = ['h', 'mp', 'o', 'p', 'v', 'x'];

export function factorSet(factors: Iterable<string>): FactorSet {
  return [...new Set(factors)].sort();
}

/** `o15` is a kind of `o`, and `x20` a kind of `x`. Any other factor stands alone. */
function familyOf(factor: string): string {
  return /^[ox]\d+$/.test(factor) ? factor.charAt(0) : factor;
}

export function classesOf(factors: FactorSet): FactorSet {
  return factorSet(factors.map(familyOf).filter((family) => CLASSES.includes(family)));
}

/** The granted factors and all that follows from them. */
export function withImplied(granted: FactorSet): FactorSet {
  const multifactor = classesOf(granted).length >= 2 ? ['m'] : [];
  return factorSet([...granted, ...granted.map(familyOf), ...multifactor]);
}

/**
 * The required factors that `held`, a result of `withImplied`, lacks. Matching is exact, so `o30`
 * does not stand in for `o15`; the one exception is that `m` satisfies `rm`.
 */
export function missingFactors(required: FactorSet, held: FactorSet): FactorSet {
  return required.filter(
    (factor) => !held.includes(factor) && !(factor === 'rm' && held.includes('m')),
  );
}

/** CoSign's rule for phasing a factor in: `OTP-junk` also counts as `OTP`. */
export function withUnsuffixed(held: FactorSet, suffix: string | undefined): FactorSet {
  const bare = suffix ? held.filter((factor) => factor.endsWith(suffix)) : [];
  if (!suffix || bare.length === 0) return held;
  return withImplied([...held, ...bare.map((factor) => factor.slice(0, -suffix.length))]);
}

import { type FactorSet, factorSet, withImplied } from './factors.ts';

/** What a login, or one step of it, is worth. */
export interface Strength {
  factors: FactorSet;
  /** The level of assurance. Its meaning is the organisation's own, but higher is stronger. */
  loa: number;
}

/** One thing that a user has proved. A session is a list of these; all else is derived. */
export interface Proof extends Strength {
  /** The authenticator that vouched for it. */
  method: string;
  provedAt: number;
  expiresAt: number;
  /** What it proved anew, if that is less than its factors: a Kerberos ticket is not a password. */
  sessionFactors?: FactorSet;
  /** It adds to a login, but is none by itself. */
  secondary?: boolean;
  /** Every card's proof has this: until when the card is known to be in its reader, if at all. */
  presence?: { lease?: string; until: number };
  /** The remembered device that it came from, and ends with. */
  device?: string;
  /** The fingerprint of the certificate that it came from, and is revoked with. */
  card?: string;
}

export function liveProofs(proofs: readonly Proof[], now: number): Proof[] {
  return proofs.filter((proof) => now < proof.expiresAt);
}

/** Factors add up. Levels do not: a login is as assured as its best step. */
export function strengthOf(steps: readonly Strength[]): Strength {
  return {
    factors: withImplied(steps.flatMap((step) => step.factors)),
    loa: Math.max(0, ...steps.map((step) => step.loa)),
  };
}

export function hasFirstFactor(proofs: readonly Pick<Proof, 'secondary'>[]): boolean {
  return proofs.some(({ secondary }) => !secondary);
}

/** What was proved on the way to one site. Single sign-on alone makes an empty one. */
export interface Occasion {
  factors: FactorSet;
  /** The login began with it, so there is nothing to authenticate again. */
  began: boolean;
  /** The time of its last step. */
  at?: number;
  /** From this browser's earlier entries to the site, so that a step-up undoes none of them. */
  before?: Pick<Occasion, 'factors' | 'began'>;
}

export const SINGLE_SIGN_ON: Occasion = { factors: [], began: false };

export function sessionFactorsOf({ factors }: Occasion): FactorSet {
  return factors.length > 0 ? withImplied(factors) : ['c'];
}

export function withBefore({
  factors,
  began,
  before,
}: Occasion): Pick<Occasion, 'factors' | 'began'> {
  return {
    factors: factorSet([...factors, ...(before?.factors ?? [])]),
    began: began || Boolean(before?.began),
  };
}

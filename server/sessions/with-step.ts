import { isDeepStrictEqual } from 'node:util';
import { factorSet, withImplied } from '../../protocol/factors.ts';
import { liveProofs, type Occasion, type Proof, SINGLE_SIGN_ON } from '../../protocol/proofs.ts';
import type { Session } from '../store/sessions.ts';
import type { SafeHtml } from '../userinfo/service.ts';

/** How long a login may take, from its first step to the site, and still count as one occasion. */
const FRESH_MS = 5 * 60_000;

export interface Step extends Omit<Proof, 'provedAt' | 'expiresAt'> {
  /** The site that the user is on the way to. */
  origin: string | undefined;
  /** It took no keystroke, so a login that it begins is still asked to re-authenticate. */
  ambient?: boolean | undefined;
  message?: SafeHtml | undefined;
  /** When some of its factors end, by the word of whoever checked them. */
  expiries?: Readonly<Record<string, number>> | undefined;
}

export function occasionFor({ fresh }: Session, origin: string | undefined, now: number): Occasion {
  if (!fresh || fresh.origin !== (origin ?? '') || now >= fresh.until) return SINGLE_SIGN_ON;
  return { factors: fresh.factors, began: fresh.began, at: fresh.at };
}

/** A step never extends the hard limit, and a repeated one replaces its earlier proofs. */
export function withStep(
  session: Session,
  step: Step,
  lifetimes: ReadonlyMap<string, number>,
  now: number,
): Session {
  const live = liveProofs(session.proofs, now);
  const proofs = proofsFrom(step, lifetimes, session.expiresAt, now);
  const kindOf = (one: Proof): unknown => [one.method, one.factors, one.loa, !one.presence?.lease];
  const others = live.filter(
    (old) => !proofs.some((proof) => isDeepStrictEqual(kindOf(old), kindOf(proof))),
  );

  const earlier = occasionFor(session, step.origin, now);
  const fresh = {
    origin: step.origin ?? '',
    factors: factorSet([...earlier.factors, ...(step.sessionFactors ?? step.factors)]),
    message: step.message ?? (earlier.factors.length > 0 ? session.fresh?.message : undefined),
    began: earlier.began || (session.proofs.length === 0 && !step.ambient),
    at: now,
    until: session.fresh && earlier.factors.length > 0 ? session.fresh.until : now + FRESH_MS,
  };
  return {
    ...session,
    proofs: [...others, ...proofs],
    fresh,
    serviceState: undefined,
    lastSeenAt: now,
  };
}

/**
 * One proof for each time at which some of the step's factors end. Its level, and an `m` that it
 * grants, rest on all of its factors, and so go with the first.
 */
function proofsFrom(
  step: Step,
  lifetimes: ReadonlyMap<string, number>,
  limit: number,
  now: number,
): Proof[] {
  const {
    method,
    factors,
    loa,
    presence,
    device,
    card,
    sessionFactors,
    secondary,
    expiries = {},
  } = step;
  const endOf = (factor: string): number => {
    const configured = withImplied([factor]).map((name) => now + (lifetimes.get(name) ?? Infinity));
    return Math.min(
      limit,
      ...configured,
      Object.hasOwn(expiries, factor) ? Number(expiries[factor]) : limit,
    );
  };
  const ends = [...new Set(factors.map(endOf))].sort((a, b) => a - b);
  return ends
    .map((expiresAt, index) => ({
      ...{ method, presence, device, card, secondary, provedAt: now, expiresAt },
      factors:
        index === 0
          ? factors
          : factors.filter((factor) => factor !== 'm' && endOf(factor) >= expiresAt),
      loa: index === 0 ? loa : 0,
      sessionFactors: sessionFactors?.filter((factor) => endOf(factor) >= expiresAt),
    }))
    .filter((proof) => proof.factors.length > 0);
}

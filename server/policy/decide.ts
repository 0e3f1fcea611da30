import { classesOf, missingFactors } from '../../protocol/factors.ts';
import { type Proof, type Strength, strengthOf } from '../../protocol/proofs.ts';
import {
  admits,
  type Identity,
  isStrongEnough,
  type Requirement,
} from '../../protocol/requirement.ts';

/** Something that the user could still prove, and what it would be worth. */
export interface Offer extends Strength {
  method: string;
  /** It is checked only after another method has said who the user is. */
  secondary: boolean;
  /** The agent can report when it leaves its reader. */
  presence?: boolean;
}

/** Offers that together meet a requirement, with none to spare. */
export type Route<O = Offer> = readonly O[];

export interface Subject<O = Offer> {
  /** Absent until someone has logged in. */
  user?: Identity | undefined;
  proofs: readonly Proof[];
  offers: readonly O[];
}

export type Decision<O = Offer> =
  | ({ kind: 'allow' } & Strength)
  | { kind: 'challenge'; routes: Route<O>[] }
  | { kind: 'unattainable'; reason: 'not-permitted' | 'factor-not-enrolled' | 'loa-too-high' };

/** The one decision. Every gateway and every login page only translates to and from it. */
export function decide<O extends Offer>(
  requirement: Requirement,
  subject: Subject<O>,
  now: number,
): Decision<O> {
  const { user, offers } = subject;
  if (user && !admits(requirement, user)) return { kind: 'unattainable', reason: 'not-permitted' };

  const proofs = user ? subject.proofs.filter((proof) => counts(proof, requirement, now)) : [];
  const held = strengthOf(proofs);
  if (proofs.length > 0 && isStrongEnough(requirement, held) && hasCard(requirement, proofs)) {
    return { kind: 'allow', ...held };
  }

  const routes = findRoutes(requirement, proofs, offers);
  if (routes.length > 0) return { kind: 'challenge', routes };

  const all = [...proofs, ...offers];
  const onlyLoaLacks =
    isStrongEnough({ ...requirement, loa: 0 }, strengthOf(all)) && hasCard(requirement, all);
  return {
    kind: 'unattainable',
    reason: onlyLoaLacks && requirement.loa > 0 ? 'loa-too-high' : 'factor-not-enrolled',
  };
}

function counts(proof: Proof, { presence, maxAge }: Requirement, now: number): boolean {
  if (presence && proof.presence && proof.presence.until <= now) return false;
  return now < proof.expiresAt && (maxAge === undefined || now < proof.provedAt + maxAge);
}

function hasCard({ presence }: Requirement, steps: readonly (Proof | Offer)[]): boolean {
  return !presence || steps.some((step) => step.presence);
}

/** Grows each route only by offers that fill its next gap, so the search stays small. */
function findRoutes<O extends Offer>(
  requirement: Requirement,
  proofs: readonly Proof[],
  offers: readonly O[],
): Route<O>[] {
  const found = new Map<string, Route<O>>();
  for (const required of requirement.factors) {
    const seen = new Set<string>();
    const extend = (route: Route<O>): void => {
      const key = route.map((offer) => offers.indexOf(offer)).join();
      if (seen.has(key)) return;
      seen.add(key);

      const held = strengthOf([...proofs, ...route]);
      const [missing] = missingFactors(required, held.factors);
      let helps: (offer: Offer) => boolean;
      if (missing !== undefined) helps = (offer) => bringsCloser(offer, missing, held);
      else if (held.loa < requirement.loa) helps = (offer) => offer.loa >= requirement.loa;
      else if (!hasCard(requirement, [...proofs, ...route])) helps = (offer) => !!offer.presence;
      else if (proofs.length === 0 && route.every((offer) => offer.secondary)) {
        helps = (offer) => !offer.secondary;
      } else return void found.set(key, route);

      for (const next of offers.filter(helps)) {
        extend(offers.filter((offer) => offer === next || route.includes(offer)));
      }
    };
    extend([]);
  }

  const routes = [...found.values()].sort((a, b) => a.length - b.length);
  const contains = (route: Route, other: Route): boolean =>
    other !== route && other.every((offer) => route.includes(offer));
  return routes.filter((route) => !routes.some((other) => contains(route, other)));
}

function bringsCloser(offer: Offer, missing: string, held: Strength): boolean {
  const after = strengthOf([held, offer]).factors;
  if (missingFactors([missing], after).length === 0) return true;
  const wantsMultifactor = missing === 'm' || missing === 'rm';
  return wantsMultifactor && classesOf(after).length > classesOf(held.factors).length;
}

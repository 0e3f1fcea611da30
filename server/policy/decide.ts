import { type Strength, strengthOf } from '../../protocol/proofs.ts';
import { admits, type Requirement } from '../../protocol/requirement.ts';
import { type Offer, type Route, Standing, type Subject } from './standing.ts';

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
  const { user } = subject;
  if (user && !admits(requirement, user)) {
    const named = requirement.audiences.flatMap(({ groups }) => groups);
    const unasked = subject.offers.filter(
      ({ givesGroups, method }) =>
        givesGroups && !subject.proofs.some((proof) => proof.method === method),
    );
    return unasked.length > 0 && admits(requirement, { ...user, groups: named })
      ? { kind: 'challenge', routes: unasked.map((offer) => [offer]) }
      : { kind: 'unattainable', reason: 'not-permitted' };
  }

  const standing = new Standing(requirement, subject, now);
  if (standing.goals.some((goal) => !standing.nextGap(goal, []))) {
    return { kind: 'allow', ...strengthOf(standing.live) };
  }
  const routes = findRoutes(standing, subject.offers);
  if (routes.length > 0) return { kind: 'challenge', routes };

  const levelless = new Standing({ ...requirement, loa: 0 }, subject, now);
  const onlyLoaLacks = levelless.goals.some((goal) => !levelless.nextGap(goal, subject.offers));
  return { kind: 'unattainable', reason: onlyLoaLacks ? 'loa-too-high' : 'factor-not-enrolled' };
}

/** Until then, time alone cannot change the decision. */
export function nextChange(
  { maxAge = Infinity }: Requirement,
  { proofs, occasion }: Pick<Subject, 'proofs' | 'occasion'>,
  now: number,
): number {
  const ends = proofs.flatMap((proof) => [
    proof.expiresAt,
    proof.provedAt + maxAge,
    proof.presence?.until ?? 0,
  ]);
  return Math.min(...[...ends, (occasion?.at ?? 0) + maxAge].filter((end) => end > now));
}

/** Grows each route only by offers that fill its next gap, so the search stays small. */
function findRoutes<O extends Offer>(standing: Standing, offers: readonly O[]): Route<O>[] {
  const found = new Map<string, Route<O>>();
  for (const goal of standing.goals) {
    const seen = new Set<string>();
    const extend = (route: Route<O>): void => {
      const key = route.map((offer) => offers.indexOf(offer)).join();
      if (seen.has(key)) return;
      seen.add(key);

      const helps = standing.nextGap(goal, route);
      if (!helps) return void found.set(key, route);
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

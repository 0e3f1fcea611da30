import type { Strength } from '../../protocol/proofs.ts';
import { product, type Requirement } from '../../protocol/requirement.ts';
import type { Setting } from '../authenticators/authenticator.ts';
import type { Account } from '../store/accounts.ts';
import type { Assessment, AssessParts } from './assess.ts';

/**
 * What changing an account needs: a recent first factor, and a recent proof at the level of the best
 * thing that the account has. A password alone would hand it to a thief, and a code alone to whoever
 * finds a screen unlocked and a key plugged in.
 */
export async function forAccountChange(
  account: Account,
  subject: Assessment['subject'],
  setting: Setting,
  { authenticators, server }: AssessParts,
): Promise<{ requirement: Requirement; subject: Assessment['subject'] }> {
  const enrolled: Strength[] = [];
  for (const one of authenticators)
    enrolled.push(...((await one.enrolled?.(account, setting)) ?? []));
  const hasMore = enrolled.length > 0;

  // A login that needs no keystroke counts only where there is nothing to type.
  const canType = authenticators.some(
    ({ method, typed, secondary }) =>
      typed && !secondary && subject.offers.some((offer) => offer.method === method),
  );
  const counting = authenticators.filter(
    ({ standIn, ambient }) => !standIn && !(ambient && canType),
  );
  const isPossession = (method: string): boolean =>
    counting.some((one) => one.method === method && one.enrolled);
  // Where a password does not suffice, its level must not make up for a weaker token's either.
  const keep = <Step extends Strength & { method: string }>(steps: readonly Step[]): Step[] =>
    steps
      .filter((step) => counting.some(({ method }) => method === step.method))
      .map((step) => (hasMore && !isPossession(step.method) ? { ...step, loa: 0 } : step));
  const offers = keep(subject.offers);

  const loa = Math.max(server.account.loa, ...enrolled.map((worth) => worth.loa));
  const possessions = [...enrolled, ...offers.filter(({ method }) => isPossession(method))];
  const best = possessions.filter((worth) => worth.loa >= loa).map(({ factors }) => factors);
  const first = offers
    .filter(({ secondary }) => !secondary)
    .map(({ factors, sessionFactors = factors }) => sessionFactors);
  return {
    requirement: {
      factors: product(hasMore ? best : [[]], first),
      loa,
      audiences: [],
      maxAge: server.account.freshFor,
    },
    subject: { ...subject, offers, proofs: keep(subject.proofs) },
  };
}

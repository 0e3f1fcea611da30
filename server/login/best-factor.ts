import type { Strength } from '../../protocol/proofs.ts';
import { ANY_LOGIN, type Requirement } from '../../protocol/requirement.ts';
import type { Authenticator } from '../authenticators/authenticator.ts';
import type { Settings } from '../config/schema.ts';
import type { Offer } from '../policy/decide.ts';
import type { Account } from '../store/accounts.ts';

const isPassword = ({ method }: { method: string }): boolean => method === 'password';

/**
 * What changing an account needs: a recent login at the level of the best thing it has. Once it has
 * anything besides a password, the password never suffices, whatever level it has been given.
 */
export async function bestOf(
  account: Account,
  authenticators: readonly Authenticator[],
  offers: readonly Offer[],
  settings: Settings['account'],
): Promise<Requirement> {
  const enrolled: Strength[] = [];
  for (const one of authenticators.filter((each) => !isPassword(each))) {
    enrolled.push(...(await (one.enrolled ?? one.offers)(account)));
  }
  const loa = Math.max(settings.loa, ...enrolled.map((worth) => worth.loa));
  const others = offers.filter((offer) => !isPassword(offer));
  const good = [...enrolled, ...others].filter((worth) => worth.loa >= loa);
  const factors = enrolled.length > 0 ? alternativesOf(good) : [[]];
  return { factors, loa, audiences: [], maxAge: settings.freshFor };
}

/** A code alone would hand the account to whoever finds a screen unlocked and a key plugged in. */
export function firstFactorOf(offers: readonly Offer[]): Requirement {
  return { ...ANY_LOGIN, factors: alternativesOf(offers.filter(({ secondary }) => !secondary)) };
}

function alternativesOf(worths: readonly Strength[]): Requirement['factors'] {
  return [...new Map(worths.map(({ factors }) => [factors.join(), factors])).values()];
}

/** Where a password does not suffice, its level must not make up for a weaker token's either. */
export function withoutPasswordLevel<Step extends Strength & { method: string }>(
  steps: readonly Step[],
  { factors }: Requirement,
): Step[] {
  const suffices = factors.some((required) => required.length === 0);
  return steps.map((step) => (isPassword(step) && !suffices ? { ...step, loa: 0 } : step));
}

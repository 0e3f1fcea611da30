import type { Occasion, Proof } from '../../protocol/proofs.ts';
import { ANY_LOGIN, both, type Requirement } from '../../protocol/requirement.ts';
import { type Authenticator, type Option, unprompted } from '../authenticators/authenticator.ts';
import type { Settings } from '../config/schema.ts';
import { type Decision, decide } from '../policy/decide.ts';
import type { Offer, Subject } from '../policy/standing.ts';
import { type Account, identityOf } from '../store/accounts.ts';
import type { UserInfo } from '../userinfo/service.ts';
import { forAccountChange } from './best-factor.ts';

export type OfferedOption = Offer & Option;

/** Someone who wants in. Before a login, only what they want is known. */
export interface Applicant {
  requirement: Requirement;
  forAccount: boolean;
  deviceCookie?: string | undefined;
  /** The caller needs no offers for someone who is allowed in, which spares looking them up. */
  offersIfLacking?: boolean;
  known?: { account: Account; proofs: readonly Proof[]; occasion: Occasion; info: UserInfo };
}

export interface Assessment {
  /** The site's, with whatever this user's record adds. */
  requirement: Requirement;
  subject: Subject<OfferedOption>;
  decision: Decision<OfferedOption>;
}

export interface AssessParts {
  server: Pick<Settings, 'account' | 'factorSuffix'>;
  authenticators: readonly Authenticator[];
}

/** Gathers what the decision needs, and changes nothing. */
export async function assess(
  applicant: Applicant,
  parts: AssessParts,
  now: number,
): Promise<Assessment> {
  const { known, deviceCookie, forAccount } = applicant;
  const { account, info, occasion, proofs = [] } = known ?? {};
  let requirement = info
    ? both(applicant.requirement, { ...ANY_LOGIN, factors: [info.required] })
    : withoutRandom(applicant.requirement);
  const setting = { requirement, deviceCookie, info };

  const offers: OfferedOption[] = [];
  let subject: Assessment['subject'] = {
    user: account && identityOf(account, proofs),
    proofs,
    occasion,
    offers,
    suffix: parts.server.factorSuffix,
  };
  if (applicant.offersIfLacking && account && !forAccount) {
    const decision = decide(requirement, subject, now);
    if (decision.kind === 'allow') return { requirement, subject, decision };
  }

  for (const one of parts.authenticators.filter((each) => servesAccount(each, account))) {
    for (const option of await one.offers(account, setting)) {
      const loa = Math.min(option.loa, info?.maxLoa ?? Infinity);
      offers.push({
        ...(one.ambient ? unprompted(option) : option),
        loa,
        method: one.method,
        secondary: one.secondary,
      });
    }
  }

  if (account && forAccount) {
    const change = await forAccountChange(account, subject, setting, parts);
    [requirement, subject] = [both(requirement, change.requirement), change.subject];
  }
  return { requirement, subject, decision: decide(requirement, subject, now) };
}

/** Guests have their own first factor and no other, so no directory can vouch for one's name. */
export function servesAccount(
  { secondary, forGuests = false }: Authenticator,
  account: Account | undefined,
): boolean {
  return !account || secondary || forGuests === Boolean(account.guest);
}

/** Whether random multifactor picks a user is not known until they have said who they are. */
function withoutRandom(requirement: Requirement): Requirement {
  return {
    ...requirement,
    factors: requirement.factors.map((all) => all.filter((factor) => factor !== 'rm')),
  };
}

import { type FactorSet, withImplied } from '../../protocol/factors.ts';
import { type Strength, strengthOf } from '../../protocol/proofs.ts';
import { ANY_LOGIN, both, factorsIn, type Requirement } from '../../protocol/requirement.ts';
import type { Sites } from '../policy/site.ts';
import { Standing } from '../policy/standing.ts';
import { Refusal } from '../refusal.ts';
import type { Account } from '../store/accounts.ts';
import { proofsAfter } from '../userinfo/consult.ts';
import type { UserInfoSource } from '../userinfo/service.ts';
import { type AssessParts, assess, type OfferedOption } from './assess.ts';

/** A login that someone might have, just now and with their card still in. */
export interface Supposition {
  account: Account;
  factors: FactorSet;
  sessionFactors: FactorSet;
  /** If absent, that of the best authenticator whose factors are all held. */
  loa: number | undefined;
}

export interface Explanation {
  site?: string;
  /** The paths of the rules that apply. */
  rules: string[];
  requirement?: Requirement;
  held?: Strength;
  /** For each alternative. */
  missing?: string[][];
  /** Alternatives, of which the user would choose one. */
  asked?: string[][];
  result: 'allow' | 'ask' | 'refuse';
  reason: string;
}

export interface ExplainParts extends AssessParts {
  server: AssessParts['server'] & { sites: Sites };
  source: UserInfoSource;
}

/** What the login page would decide, and why. It starts no session and draws no lot. */
export async function explain(
  url: URL,
  supposed: Supposition,
  parts: ExplainParts,
  now: number,
): Promise<Explanation> {
  const site = parts.server.sites.get(url.origin);
  if (!site) return { rules: [], result: 'refuse', reason: 'No site has this address.' };
  const access = site.accessTo(url.pathname);
  const matched = site.rulesFor(url.pathname) ?? [];
  const rules = matched.flatMap((rule) =>
    rule.access.kind === 'refuse' && rule.access.reason === 'no-rule' ? [] : rule.path || '/',
  );
  const where = { site: site.name, rules };
  const refuse = (reason: string): Explanation => ({ ...where, result: 'refuse', reason });
  if (access.kind === 'public') return { ...where, result: 'allow', reason: 'It is public.' };
  if (access.kind === 'refuse') return refuse(new Refusal(access.reason).message);

  const { account, factors, sessionFactors } = supposed;
  if (account.disabled) return refuse('The account is disabled.');
  const query = { user: account.login, address: '127.0.0.1', now, random: false, url: url.href };
  const info = await parts.source.info({ ...query, factors: withImplied(factors) });
  if (info.rejection) return refuse(info.rejection.text);

  const random = factorsIn(access.requirement).includes('rm');
  const picked = { ...ANY_LOGIN, factors: [random && account.mustUseMultifactor ? ['m'] : []] };
  const applicant = { requirement: both(access.requirement, picked), forAccount: false };
  const occasion = { factors: sessionFactors, began: factors.length === 0, at: now };
  const { offers } = (
    await assess({ ...applicant, known: { account, info, occasion, proofs: [] } }, parts, now)
  ).subject;
  const used = offers.filter((offer) =>
    offer.factors.every((factor) => factor === 'm' || withImplied(factors).includes(factor)),
  );
  const proof = {
    ...{
      method: used.find(({ method }) => method in account.outsideGroups)?.method ?? 'supposed',
      factors,
      provedAt: now,
      expiresAt: Infinity,
    },
    loa: supposed.loa ?? strengthOf(used).loa,
    presence: used.some(({ presence }) => presence) ? { until: Infinity } : undefined,
  };
  const proofs = factors.length > 0 ? proofsAfter(info, [proof], random, now) : [];
  const { requirement, subject, decision } = await assess(
    { ...applicant, known: { account, info, occasion, proofs } },
    parts,
    now,
  );

  const standing = new Standing(requirement, subject, now);
  const held = strengthOf(standing.live);
  const found = { ...where, requirement, held };
  const luck = random ? ' Random multifactor may ask for more.' : '';
  if (decision.kind === 'allow')
    return { ...found, result: 'allow', reason: `The login is enough.${luck}` };

  const missing = standing.goals
    .map((goal) => {
      const { initial, session } = standing.missing(goal);
      const again = session
        .filter((factor) => !initial.includes(factor))
        .map((factor) => `${factor} again`);
      return [
        ...initial,
        ...again,
        ...(held.loa < requirement.loa ? [`level ${requirement.loa}`] : []),
      ];
    })
    .filter((gaps) => gaps.length > 0);
  if (decision.kind === 'unattainable')
    return { ...found, ...refuse(new Refusal(decision.reason).message), missing };

  const nameOf = ({ method, choice }: OfferedOption): string =>
    choice?.label ?? parts.authenticators.find((one) => one.method === method)?.label ?? method;
  const asked = new Map(
    decision.routes.map((route) => [route.map(nameOf).join(), route.map(nameOf)]),
  );
  return {
    ...found,
    missing,
    asked: [...asked.values()],
    result: 'ask',
    reason: `The login page would ask for more.${luck}`,
  };
}

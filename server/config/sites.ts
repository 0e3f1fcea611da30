import { z } from 'zod';
import { factorSet } from '../../protocol/factors.ts';
import { isLocalhost } from '../../protocol/origins.ts';
import { ANY_LOGIN } from '../../protocol/requirement.ts';
import { type Access, type Rule, Site, type Sites } from '../policy/site.ts';
import { branding } from './branding.ts';
import * as value from './values.ts';

const path = value.parsed(
  (text) =>
    /^(\/(?!\.\.?(\/|$))[^/\\?#%;*\p{Cc}]+)*\/?$/u.test(text) && text !== ''
      ? text.replace(/\/$/, '')
      : undefined,
  'Write a plain path, such as / or /admin, without * ? % or ;. It covers all that lies below it.',
);

const alternative = z
  .array(value.factor, 'Use two levels of brackets: [[p, o]] needs both, [[p], [o]] needs either.')
  .min(1, 'List at least one factor, or remove "factors" to take any login.')
  .transform(factorSet);

export const GUEST_FACTOR = 'FRIEND';

const alternatives = value
  .list(alternative, '[[p, o], [x20]]')
  .min(1, 'List at least one alternative, or remove this line to take any login.')
  .max(16, 'List at most 16 alternatives.');

const ruleSettings = value.section({
  path,
  access: value.oneOf('login', 'public', 'deny').default('login'),
  factors: alternatives.optional(),
  sessionFactors: alternatives.optional(),
  reauthenticate: value
    .list(value.factor, '[p]')
    .min(1, 'List the factors to ask for again, such as [p].')
    .transform(factorSet)
    .optional(),
  maxAge: value.duration.optional(),
  guests: value.flag.optional(),
  loa: value.loa.optional(),
  presence: value.flag.optional(),
  users: value.list(value.login, '[demo]').optional(),
  usersFile: value.file.optional(),
  groups: value.list(value.group, '[staff]').optional(),
  sameAddress: value.flag.optional(),
});

const rule = ruleSettings.transform(({ path, access, ...conditions }, context): Rule => {
  if (access === 'login') return { path, access: loginAccess(conditions) };
  for (const key of Object.keys(conditions)) {
    const message = `This has no effect with "access: ${access}". Remove one of the two.`;
    context.addIssue({ code: 'custom', path: [key], message });
  }
  return {
    path,
    access: access === 'public' ? { kind: 'public' } : { kind: 'refuse', reason: 'denied' },
  };
});

function loginAccess(conditions: Omit<z.output<typeof ruleSettings>, 'path' | 'access'>): Access {
  const {
    factors = ANY_LOGIN.factors,
    loa = 0,
    users,
    usersFile,
    groups,
    guests,
    ...rest
  } = conditions;
  const listed = usersFile ? { file: usersFile, users: new Set<string>() } : undefined;
  const audiences =
    users || groups || listed ? [{ users: users ?? [], groups: groups ?? [], listed }] : [];
  const membersOnly = !(guests ?? factors.flat().includes(GUEST_FACTOR));
  return { kind: 'login', requirement: { ...rest, factors, loa, audiences, membersOnly } };
}

function rejectRepeats(keys: string[], key: string, fix: string, context: z.RefinementCtx): void {
  const seen = new Set<string>();
  keys.forEach((text, index) => {
    if (seen.has(text)) context.addIssue({ code: 'custom', path: [index, key], message: fix });
    seen.add(text);
  });
}

const site = value.section({
  name: value.displayName,
  url: value.origin,
  cancelUrl: value.link.optional(),
  branding: branding.optional(),
  rules: value.list(rule, '"- path: /"').transform((rules, context) => {
    const paths = rules.map((one) => one.path.toLowerCase());
    rejectRepeats(paths, 'path', 'An earlier rule has this path. Merge the two.', context);
    return rules;
  }),
});

export const sites = value.list(site, '"- name: Wiki"').transform((all, context): Sites => {
  const origins = all.map(({ url }) => url);
  rejectRepeats(origins, 'url', 'An earlier site has this address. Merge their rules.', context);
  return new Map(
    all.map(({ name, url, rules, ...extras }) => [url, new Site(name, url, rules, extras)]),
  );
});

/** Cookies ignore ports, so two origins on one host would be handed each other's. */
export function requireOwnHosts(
  { url, sites: all }: { url: string; sites: Sites },
  context: z.RefinementCtx,
): void {
  const taken = new Set([new URL(url).hostname]);
  [...all.keys()].forEach((origin, index) => {
    const { hostname } = new URL(origin);
    if (taken.has(hostname) && (origin === url || !isLocalhost(hostname))) {
      const message = 'The login server or an earlier site has this host name. Give each its own.';
      context.addIssue({ code: 'custom', path: ['sites', index, 'url'], message });
    }
    taken.add(hostname);
  });
}

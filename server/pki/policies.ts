import { type Certificate, isSelfIssued } from './certificate.ts';
import type { Extensions } from './extensions.ts';

const ANY_POLICY = '2.5.29.32.0';

/**
 * The deepest level of RFC 5280's policy tree, which is all that the outcome depends on: each
 * policy that the next certificate may assert, with the policies of the root that it stands for.
 */
type Level = Map<string, Set<string>>;

/**
 * The policies that hold along a whole chain (RFC 5280, 6.1), by their OIDs in the root's domain,
 * or 'violated' if the chain demands a policy and has none. anyPolicy is never among them.
 *
 * pkijs's answer is unfit to grant factors on: it reads a CA without policies as allowing all of
 * them. It also refuses a cross-certificate that maps policies and forbids mapping below itself.
 */
export function validPolicies(chain: Certificate[]): string[] | 'violated' {
  const belowRoot = chain.slice(0, -1).reverse();
  let level: Level = new Map([[ANY_POLICY, new Set()]]);
  // How many more certificates may pass before each restriction applies.
  let untilExplicit = Infinity;
  let untilNoMapping = Infinity;
  let untilNoAny = Infinity;

  for (const certificate of belowRoot) {
    const { extensions } = certificate;
    const isLeaf = certificate === chain[0];
    const counts = isLeaf || !isSelfIssued(certificate);

    level = narrow(level, extensions.policies, untilNoAny > 0 || !counts);
    if (!isLeaf) {
      if (extensions.policyMappings.some(mapsAnyPolicy)) return 'violated';
      level = translate(level, extensions.policyMappings, untilNoMapping > 0);
    }

    const step = counts ? 1 : 0;
    untilExplicit = Math.min(untilExplicit - step, extensions.requireExplicitPolicy);
    untilNoMapping = Math.min(untilNoMapping - step, extensions.inhibitPolicyMapping);
    untilNoAny = Math.min(untilNoAny - step, extensions.inhibitAnyPolicy);
  }

  if (level.size === 0 && untilExplicit <= 0) return 'violated';
  return [...new Set([...level.values()].flatMap((origins) => [...origins]))];
}

/** Keeps what a certificate asserts, of what its issuer allows: 6.1.3 (d) and (e). */
function narrow(level: Level, asserted: string[], honoursAny: boolean): Level {
  const next: Level = new Map(honoursAny && asserted.includes(ANY_POLICY) ? level : []);
  for (const policy of asserted) {
    const origins = policy === ANY_POLICY ? undefined : originsOf(policy, level);
    if (origins) next.set(policy, origins);
  }
  return next;
}

/** Renames policies into the subject's domain, or drops them if that is forbidden: 6.1.4 (b). */
function translate(level: Level, mappings: Extensions['policyMappings'], allowed: boolean): Level {
  const next = new Map(level);
  for (const { issuerDomainPolicy } of mappings) next.delete(issuerDomainPolicy);
  if (!allowed) return next;

  for (const { issuerDomainPolicy: from, subjectDomainPolicy: to } of mappings) {
    const origins = originsOf(from, level);
    if (origins) next.set(to, new Set([...(next.get(to) ?? []), ...origins]));
  }
  return next;
}

function originsOf(policy: string, level: Level): Set<string> | undefined {
  return level.get(policy) ?? (level.has(ANY_POLICY) ? new Set([policy]) : undefined);
}

function mapsAnyPolicy(mapping: Extensions['policyMappings'][number]): boolean {
  return mapping.issuerDomainPolicy === ANY_POLICY || mapping.subjectDomainPolicy === ANY_POLICY;
}

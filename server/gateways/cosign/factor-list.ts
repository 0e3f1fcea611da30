import { withImplied } from '../../../protocol/factors.ts';
import { liveProofs } from '../../../protocol/proofs.ts';
import type { LiveEntry } from '../../store/entries.ts';

/** The method of the proofs that a front end's LOGIN makes. */
export const CGI_METHOD = 'cosign-cgi';

/** A filter refuses a reply whose factors, with spaces between them, are longer. */
export const MAX_FACTOR_TEXT = 255;

/** A front end refuses a reply with more. */
const MAX_CGI_FACTORS = 4;

/**
 * In the order in which they were proved, and then the implied ones. Filters call the first the
 * realm, so a second factor never leads, even after a password has been typed again.
 */
export function listFactors(
  { proofs, ceiling }: Pick<LiveEntry, 'proofs' | 'ceiling'>,
  reader: 'filter' | 'cgi',
  now: number,
): string[] {
  const live = liveProofs(proofs, now);
  const first = live.find(({ secondary }) => !secondary);
  // A front end adds factors without making new cookies, so its cookies have no ceiling.
  const granted = [...(first ? [first] : []), ...live].flatMap(({ method, factors }) =>
    method === CGI_METHOD ? factors : factors.filter((factor) => ceiling.factors.includes(factor)),
  );
  const all = [...new Set([...granted, ...withImplied(granted)])];
  const most = reader === 'cgi' ? Math.max(MAX_CGI_FACTORS, new Set(granted).size) : Infinity;
  while (all.length > most || all.join(' ').length > MAX_FACTOR_TEXT) all.pop();
  return all;
}

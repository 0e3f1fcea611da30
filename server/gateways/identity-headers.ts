import type { FactorSet } from '../../protocol/factors.ts';
import type { Strength } from '../../protocol/proofs.ts';
import type { Identity } from '../../protocol/requirement.ts';

/**
 * Names and values in turn, as `writeHead` takes them. Every header is always sent, even when
 * empty, so that the proxy overwrites whatever the client sent under that name.
 */
export function identityHeaders(
  user: Identity,
  held: Strength,
  sessionFactors: FactorSet,
): string[] {
  return [
    ...['Remote-User', user.login],
    ...['Remote-Groups', user.groups.join()],
    ...['Remote-Factors', held.factors.join()],
    ...['Remote-Session-Factors', sessionFactors.join()],
    ...['Remote-LoA', user.login && String(held.loa)],
  ];
}

export const NO_IDENTITY = identityHeaders({ login: '', groups: [] }, { factors: [], loa: 0 }, []);

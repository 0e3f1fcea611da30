import type { FactorSet } from '../../../protocol/factors.ts';
import type { Strength } from '../../../protocol/proofs.ts';

/** What a login holds, as it stands in the headers. */
export type Holdings = Record<'factors' | 'sessionFactors' | 'loa', string>;

export function holdingsOf({ factors, loa }: Strength, sessionFactors: FactorSet): Holdings {
  return { factors: factors.join(), sessionFactors: sessionFactors.join(), loa: String(loa) };
}

/**
 * The whole head of a yes: names and values in turn, as `writeHead` takes them. Every header is
 * always sent, even when empty, so that the proxy overwrites whatever the client sent under that name.
 */
export function identityHeaders(login: string, groups: string, held: Holdings): string[] {
  // biome-ignore format: a header a line
  return [
    'Remote-User', login,
    'Remote-Groups', groups,
    'Remote-Factors', held.factors,
    'Remote-Session-Factors', held.sessionFactors,
    'Remote-LoA', held.loa,
    'Cache-Control', 'no-store',
    'Content-Length', '0',
  ];
}

export const NO_IDENTITY = identityHeaders('', '', { factors: '', sessionFactors: '', loa: '' });

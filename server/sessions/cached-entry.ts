import type { FactorSet } from '../../protocol/factors.ts';
import type { Strength } from '../../protocol/proofs.ts';
import type { LiveEntry } from '../store/entries.ts';
import { Pool } from './pool.ts';

export interface CachedEntry extends LiveEntry {
  /** When the first of its card leases runs out, unless renewed. */
  leaseEnd: number;
  /** For a gateway's conclusions. They go when the entry does, which is at any change to it. */
  note: unknown;
}

/**
 * Among 100,000 sessions, a check's time goes on fetching memory. So what many entries have in
 * common is kept once, where it stays in the processor's cache.
 */
export class EntryPacker {
  readonly #texts = new Pool<string>();
  readonly #lists = new Pool<FactorSet>();
  readonly #strengths = new Pool<Strength>();

  pack(entry: LiveEntry): CachedEntry {
    const { proofs, user, occasion } = entry;
    return {
      note: undefined,
      origin: this.#texts.share(entry.origin),
      lastSeenAt: entry.lastSeenAt,
      expiresAt: entry.expiresAt,
      leaseEnd: Math.min(...proofs.map(({ presence }) => presence?.until || Infinity)),
      user: { ...user, groups: this.#lists.share(user.groups) },
      sessionId: entry.sessionId,
      address: entry.address,
      proofs: proofs.map((proof) => ({ ...proof, factors: this.#lists.share(proof.factors) })),
      occasion: { ...occasion, factors: this.#lists.share(occasion.factors) },
      ceiling: this.#strengths.share(entry.ceiling),
      terms: entry.terms,
    };
  }
}

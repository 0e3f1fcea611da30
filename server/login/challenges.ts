import type { EventName } from '../audit/event.ts';
import type { Clock } from '../clock.ts';
import type { Sealer } from '../keys/sealer.ts';
import { Refusal } from '../refusal.ts';
import type { OneTimeStore } from '../store/one-time.ts';
import { drawRandom } from '../tokens.ts';

const LIFETIME_MS = 120_000;
const PURPOSE = 'challenge';

/** Which browser asked, for which errand, on the way to where. */
export interface Origination {
  flowHash: string;
  /** The session that the browser had, if any. Only that one can collect the result. */
  sessionId: string | undefined;
  errand: string;
  /** What a refusal is recorded as. */
  event?: EventName;
  query: string;
}

export interface Challenge<State = unknown> extends Origination {
  account: string | undefined;
  state: State;
  nonce: string;
  expiresAt: number;
}

/**
 * A challenge's id is its sealed content, so asking for one stores nothing. That leaves no rate to
 * limit, and so no limit that a stranger on the same network could use up. Only a good proof is
 * written down, to make its challenge single-use.
 */
export class Challenges {
  readonly #sealer: Sealer;
  readonly #store: OneTimeStore;
  readonly #clock: Clock;

  constructor(sealer: Sealer, store: OneTimeStore, clock: Clock) {
    this.#sealer = sealer;
    this.#store = store;
    this.#clock = clock;
  }

  issue({ query, ...rest }: Omit<Challenge, 'nonce' | 'expiresAt'>): string {
    const content = {
      ...rest,
      // Unescaped, the query is up to three times shorter.
      query: [...new URLSearchParams(query)],
      nonce: drawRandom(32).toString('base64'),
      expiresAt: this.#clock() + LIFETIME_MS,
    };
    return this.#sealer.seal(Buffer.from(JSON.stringify(content)), PURPOSE);
  }

  async open(id: string): Promise<Challenge & { expiresIn: number }> {
    const challenge = this.#unseal(id);
    const expiresIn = (challenge?.expiresAt ?? 0) - this.#clock();
    if (!challenge || expiresIn <= 0 || (await this.#store.isSpent(PURPOSE, challenge.nonce))) {
      throw new Refusal('challenge-gone');
    }
    return { ...challenge, expiresIn };
  }

  /** Of simultaneous callers, all but one are refused. */
  async spend({ nonce, expiresAt }: Challenge): Promise<void> {
    // The mark outlives the challenge, so that a proof still being checked cannot slip past it.
    const first = await this.#store.spend(PURPOSE, nonce, expiresAt + LIFETIME_MS);
    if (!first || this.#clock() >= expiresAt) throw new Refusal('challenge-gone');
  }

  #unseal(id: string): Challenge | undefined {
    try {
      const content = JSON.parse(this.#sealer.open(id, PURPOSE).toString());
      const query = String(new URLSearchParams(content.query));
      return { ...content, query: query && `?${query}` };
    } catch {
      return undefined;
    }
  }
}

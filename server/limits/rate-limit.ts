/** A client that has rested may spend this many seconds' allowance at once. */
const BURST_MS = 10_000;

/**
 * An even rate for each client, in bounded memory. All that is kept of a client is when its
 * allowance will be whole again, so forgetting one errs on its side.
 */
export class RateLimit {
  readonly #capacity: number;
  #recent = new Map<string, number>();
  #older = new Map<string, number>();
  #turnedAt = 0;

  constructor(capacity = 100_000) {
    this.#capacity = capacity;
  }

  get size(): number {
    return this.#recent.size + this.#older.size;
  }

  /** Takes one turn and returns 0, or takes none and returns the milliseconds until the next. */
  take(client: string, perSecond: number, now: number): number {
    if (now - this.#turnedAt > BURST_MS || this.#recent.size >= this.#capacity / 2) {
      [this.#older, this.#recent, this.#turnedAt] = [this.#recent, new Map(), now];
    }
    const wholeAt = Math.max(now, this.#recent.get(client) ?? this.#older.get(client) ?? now);
    const next = wholeAt + 1000 / perSecond;
    const wait = Math.max(0, next - now - BURST_MS);
    this.#recent.set(client, wait > 0 ? wholeAt : next);
    return wait;
  }
}

/** Undefined if it fails. It never rejects. */
export type Fetch<T> = (held: T | undefined, now: number) => Promise<T | undefined>;

export interface FetchCacheOptions<T> {
  /** The longest that a value is kept without asking again, in milliseconds. */
  refresh: number;
  /** How many fetches may be under way. */
  atOnce: number;
  /** The most that all values may weigh together. A slot without a value weighs something too. */
  capacity: number;
  weigh(value: T | undefined): number;
  /** Such values are not dropped to make room, until they fill half of it. */
  spare?(value: T): boolean;
  /** Hears of each fetched value once it can be read. */
  stored(value: T, replaced: T | undefined): void;
}

interface Slot<T> {
  value: T | undefined;
  dueAt: number;
  usedAt: number;
  failures: number;
  pending?: Promise<void> | undefined;
  /** Present if it is kept fresh in the background. */
  renew?: Fetch<T> | undefined;
}

const RETRY_MS = { first: 2000, longest: 60_000 };
const IDLE_MS = 7 * 86_400_000;

/** Holds what was fetched, drops what was used least lately, and fetches a key once at a time. */
export class FetchCache<T extends { nextUpdate: number }> {
  readonly #options: FetchCacheOptions<T>;
  readonly #slots = new Map<string, Slot<T>>();
  readonly #renewed = new Set<string>();
  #weight = 0;
  #fetching = 0;

  constructor(options: FetchCacheOptions<T>) {
    this.#options = options;
  }

  get size(): number {
    return this.#slots.size;
  }

  peek(key: string): T | undefined {
    return this.#slots.get(key)?.value;
  }

  values(): T[] {
    return [...this.#slots.values()].flatMap(({ value }) => value ?? []);
  }

  keptFresh(): T[] {
    return [...this.#renewed].flatMap((key) => this.peek(key) ?? []);
  }

  /** Fetches if that is due or `force` is set. Resolves once no fetch of this key is under way. */
  update(
    key: string,
    now: number,
    fetch: Fetch<T>,
    { force = false, keepFresh = false } = {},
  ): Promise<void> | undefined {
    const slot: Slot<T> = this.#slots.get(key) ?? {
      value: undefined,
      dueAt: now,
      usedAt: now,
      failures: 0,
    };
    slot.usedAt = now;
    this.#put(key, slot);
    if (keepFresh) {
      slot.renew = fetch;
      this.#renewed.add(key);
    }
    if (force || now >= slot.dueAt) this.#start(key, slot, fetch, now);
    return slot.pending;
  }

  /** Renews what is due, one at a time, so that logins always find room. */
  async renewDue(now: number): Promise<void> {
    for (const key of [...this.#renewed]) {
      const slot = this.#slots.get(key);
      if (!slot?.renew || now > slot.usedAt + IDLE_MS) this.#drop(key);
      else if (now >= slot.dueAt) await this.#start(key, slot, slot.renew, now);
    }
  }

  /** Nothing is renewed until it is used again, since its issuer may no longer be trusted. */
  inherit(previous: FetchCache<T>): void {
    for (const [key, { value, dueAt, usedAt }] of previous.#slots) {
      const due = Math.min(dueAt, usedAt + this.#options.refresh);
      if (value) this.#put(key, { value, dueAt: due, usedAt, failures: 0 });
    }
  }

  #start(key: string, slot: Slot<T>, fetch: Fetch<T>, now: number): Promise<void> | undefined {
    if (slot.pending || this.#fetching >= this.#options.atOnce) return slot.pending;
    this.#fetching++;
    slot.pending = fetch(slot.value, now).then((value) => {
      this.#fetching--;
      slot.pending = undefined;
      if (this.#slots.get(key) === slot) this.#settle(slot, value, now);
    });
    return slot.pending;
  }

  /** A value is due halfway to its end. One that is already stale counts as a failure. */
  #settle(slot: Slot<T>, fetched: T | undefined, now: number): void {
    const { refresh, weigh, stored } = this.#options;
    const left = fetched ? fetched.nextUpdate - now : 0;
    const retry = Math.min(RETRY_MS.first * 2 ** slot.failures, RETRY_MS.longest);
    slot.dueAt = now + Math.min(refresh, left > 0 ? Math.max(left / 2, RETRY_MS.first) : retry);
    slot.failures = left > 0 ? 0 : slot.failures + 1;
    if (!fetched) return;
    const replaced = slot.value;
    this.#weight += weigh(fetched) - weigh(replaced);
    slot.value = fetched;
    stored(fetched, replaced);
    this.#shrink();
  }

  #put(key: string, slot: Slot<T>): void {
    if (!this.#slots.delete(key)) this.#weight += this.#options.weigh(slot.value);
    this.#slots.set(key, slot);
    this.#shrink();
  }

  /** A tenth at a time, because finding a Map's first key is slow after many have been deleted. */
  #shrink(): void {
    const { capacity, spare, weigh } = this.#options;
    if (this.#weight <= capacity) return;
    let spared = 0;
    for (const [key, { value }] of this.#slots) {
      if (this.#weight <= capacity * 0.9) return;
      if (value && spared < capacity / 2 && spare?.(value)) spared += weigh(value);
      else this.#drop(key);
    }
  }

  #drop(key: string): void {
    const slot = this.#slots.get(key);
    if (slot) this.#weight -= this.#options.weigh(slot.value);
    this.#slots.delete(key);
    this.#renewed.delete(key);
  }
}

import type { Clock } from '../clock.ts';
import type { Store } from '../store/store.ts';
import { type CachedEntry, EntryPacker } from './cached-entry.ts';
import { isLive, type SessionLimits } from './sessions.ts';

/** The longest that another process's logout can go unnoticed. Past it, every check asks the store. */
const TRUST_MS = 1000;
const TOUCH_BATCH = 100;
const TOUCH_SPREAD_MS = 2000;
const MAX_RECENT_CHANGES = 10_000;

type CacheStore = Pick<Store, 'entries' | 'sessions' | 'changes'>;

/** Answers checks from memory, for only as long as `listen` keeps proving the memory current. */
export class EntryCache {
  readonly #store: CacheStore;
  readonly #limits: SessionLimits;
  readonly #clock: Clock;
  readonly #capacity: number;
  readonly #packer = new EntryPacker();
  readonly #entries = new Map<string, CachedEntry>();
  readonly #byLogin = new Map<string, string[]>();
  /** Activity that the store has yet to learn of: the time for each session, oldest first. */
  readonly #active = new Map<string, number>();
  /** For each recently changed user, the generation that the change began. */
  readonly #changedIn = new Map<string, number>();
  #generation = 0;
  #oldestKnown = 0;
  #heardAt = -Infinity;

  constructor(store: CacheStore, limits: SessionLimits, clock: Clock, capacity = 200_000) {
    this.#store = store;
    this.#limits = limits;
    this.#clock = clock;
    this.#capacity = capacity;
    store.changes.subscribe(
      (login) => this.#noteChange(login),
      () => this.#forgetAll(),
    );
  }

  get trusted(): boolean {
    return this.#isTrusted(this.#clock());
  }

  get size(): number {
    return this.#entries.size;
  }

  /**
   * Undefined means "ask `load`": an entry that looks idle here may be busy at another site, and a
   * lease that has run out here may have been renewed.
   */
  peek(cookieHash: string, now: number): CachedEntry | undefined {
    const entry = this.#isTrusted(now) ? this.#entries.get(cookieHash) : undefined;
    return entry && isLive(entry, this.#limits, now) && now < entry.leaseEnd ? entry : undefined;
  }

  async load(cookieHash: string): Promise<CachedEntry | undefined> {
    const generation = this.#generation;
    const stored = await this.#store.entries.find(cookieHash);
    if (!stored || !isLive(stored, this.#limits, this.#clock())) return undefined;
    const entry = this.#packer.pack(stored);
    // What was read before a change must not be kept after it.
    const changedIn = this.#changedIn.get(entry.user.login) ?? this.#oldestKnown;
    if (changedIn <= generation) this.#remember(cookieHash, entry);
    return entry;
  }

  /** Notes activity, but coarsely, so that a busy session costs one write in five minutes. */
  touch(entry: Pick<CachedEntry, 'sessionId' | 'lastSeenAt'>, now: number): void {
    if (now - entry.lastSeenAt < Math.min(300_000, this.#limits.idle / 20)) return;
    entry.lastSeenAt = now;
    this.#active.delete(entry.sessionId);
    this.#active.set(entry.sessionId, now);
  }

  async sync(): Promise<void> {
    await this.listen();
    await this.saveActivity();
  }

  /** Learns of other processes' changes. Call it several times a second. */
  async listen(): Promise<void> {
    const now = this.#clock();
    await this.#store.changes.poll();
    this.#heardAt = now;
  }

  /** It saves when they were seen. After an outage, the present time would revive idle sessions. */
  async saveActivity(): Promise<void> {
    const batches: { ids: string[]; seenAt: number }[] = [];
    for (const [id, seenAt] of this.#active) {
      const last = batches.at(-1);
      if (last && last.ids.length < TOUCH_BATCH && seenAt - last.seenAt < TOUCH_SPREAD_MS) {
        last.ids.push(id);
      } else batches.push({ ids: [id], seenAt });
    }
    const known = new Map(this.#active);
    for (const { ids, seenAt } of batches) {
      await this.#store.sessions.touch(ids, seenAt);
      for (const id of ids) if (this.#active.get(id) === known.get(id)) this.#active.delete(id);
    }
  }

  /** A clock that is set back must not stretch the trust. */
  #isTrusted(now: number): boolean {
    return Math.abs(now - this.#heardAt) < TRUST_MS;
  }

  #noteChange(login: string): void {
    if (this.#changedIn.size >= MAX_RECENT_CHANGES) this.#dropRecentChanges();
    this.#changedIn.set(login, ++this.#generation);
    this.#forgetUser(login);
  }

  #dropRecentChanges(): void {
    this.#changedIn.clear();
    this.#oldestKnown = ++this.#generation;
  }

  #remember(cookieHash: string, entry: CachedEntry): void {
    if (this.#entries.size >= this.#capacity) {
      // Users leave in the order they came, a tenth of the cache at a time.
      for (const login of this.#byLogin.keys()) {
        if (this.#entries.size < this.#capacity * 0.9) break;
        this.#forgetUser(login);
      }
    }
    const { login } = entry.user;
    const hashes = this.#byLogin.get(login);
    if (!hashes) this.#byLogin.set(login, [cookieHash]);
    else if (!this.#entries.has(cookieHash)) hashes.push(cookieHash);
    this.#entries.set(cookieHash, entry);
  }

  #forgetUser(login: string): void {
    for (const cookieHash of this.#byLogin.get(login) ?? []) this.#entries.delete(cookieHash);
    this.#byLogin.delete(login);
  }

  #forgetAll(): void {
    this.#dropRecentChanges();
    this.#entries.clear();
    this.#byLogin.clear();
  }
}

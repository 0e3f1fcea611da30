import type { Clock } from '../clock.ts';
import type { Database } from './tables.ts';

/** Far longer than a cache may go unpolled and still be trusted. */
const KEEP_MS = 10 * 60_000;

/**
 * Tells caches whose account or sessions have changed: at once in this process, and on the next
 * poll in any other, which is how `tapgate user disable` reaches a running server.
 */
export class ChangeFeed {
  readonly #db: Database;
  readonly #clock: Clock;
  readonly #listeners: ((login: string) => void)[] = [];
  #lastSeen = 0;

  constructor(db: Database, clock: Clock) {
    this.#db = db;
    this.#clock = clock;
  }

  subscribe(listener: (login: string) => void): void {
    this.#listeners.push(listener);
  }

  /** Runs `work` in one transaction with the announcement, so neither happens without the other. */
  async about<T>(login: string, work: (transaction: Database) => Promise<T>): Promise<T> {
    const result = await this.#db.transaction().execute(async (transaction) => {
      const change = { login, expires_at: this.#clock() + KEEP_MS };
      await transaction.insertInto('changes').values(change).execute();
      return work(transaction);
    });
    this.#announce(login);
    return result;
  }

  async poll(): Promise<void> {
    const changes = await this.#db
      .selectFrom('changes')
      .select(['id', 'login'])
      .where('id', '>', this.#lastSeen)
      .orderBy('id')
      .execute();
    for (const { id, login } of changes) {
      this.#lastSeen = id;
      this.#announce(login);
    }
  }

  #announce(login: string): void {
    for (const listener of this.#listeners) listener(login);
  }
}

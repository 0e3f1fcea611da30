import type { Clock } from '../clock.ts';
import { hashToken } from '../tokens.ts';
import type { Database } from './tables.ts';

/** Allows `limit` tries in a window of `window` milliseconds, which the first try opens. */
export interface Allowance {
  key: string;
  limit: number;
  window: number;
}

/** Keys are stored hashed, because people type their password into the name field. */
export class ThrottleStore {
  readonly #db: Database;
  readonly #clock: Clock;

  constructor(db: Database, clock: Clock) {
    this.#db = db;
    this.#clock = clock;
  }

  /**
   * Takes one try from each allowance and returns 0 or, if any is used up, takes none and returns
   * the milliseconds until it is renewed. A refusal writes nothing, so a flood costs no disk.
   */
  async take(allowances: readonly Allowance[]): Promise<number> {
    const now = this.#clock();
    const wait = await this.#waitFor(this.#db, allowances, now, 0);
    if (wait > 0) return wait;

    return this.#db.transaction().execute(async (db) => {
      for (const { key, window } of allowances) {
        const fresh = { key: hashToken(key), count: 1, expires_at: now + window };
        await db
          .deleteFrom('throttles')
          .where('key', '=', fresh.key)
          .where('expires_at', '<=', now)
          .execute();
        await db
          .insertInto('throttles')
          .values(fresh)
          .onConflict((conflict) =>
            conflict
              .column('key')
              .doUpdateSet((row) => ({ count: row('throttles.count', '+', 1) })),
          )
          .execute();
      }
      // Another request may have taken the last try since the first look.
      const late = await this.#waitFor(db, allowances, now, 1);
      if (late > 0) await new ThrottleStore(db, this.#clock).giveBack(allowances);
      return late;
    });
  }

  /** One by one, since a statement that locked them in another order could deadlock with `take`. */
  async giveBack(allowances: readonly Allowance[]): Promise<void> {
    for (const { key } of allowances) {
      await this.#db
        .updateTable('throttles')
        .set((row) => ({ count: row('count', '-', 1) }))
        .where('key', '=', hashToken(key))
        .where('count', '>', 0)
        .execute();
    }
  }

  async #waitFor(
    db: Database,
    allowances: readonly Allowance[],
    now: number,
    ours: number,
  ): Promise<number> {
    let wait = 0;
    for (const { key, limit } of allowances) {
      const query = db.selectFrom('throttles').selectAll().where('key', '=', hashToken(key));
      const row = await query.executeTakeFirst();
      if (row && row.count - ours >= limit) wait = Math.max(wait, row.expires_at - now);
    }
    return wait;
  }
}

import type { Clock } from '../../clock.ts';
import type { ChangeChannel, ChangeListener } from '../backend.ts';
import type { Database } from '../tables.ts';

const KEEP_MS = 10 * 60_000;

/** A table that every process polls. SQLite has one writer, so ids commit in their order. */
export class ChangeTable implements ChangeChannel {
  readonly #db: Database;
  readonly #clock: Clock;
  #lastSeen = 0;
  #polledAt = -Infinity;

  constructor(db: Database, clock: Clock) {
    this.#db = db;
    this.#clock = clock;
  }

  async publish(transaction: Database, login: string): Promise<void> {
    const change = { login, expires_at: this.#clock() + KEEP_MS };
    await transaction.insertInto('changes').values(change).execute();
  }

  async catchUp(listener: ChangeListener): Promise<void> {
    const now = this.#clock();
    const changes = this.#db.selectFrom('changes').select(['id', 'login']);
    if (now - this.#polledAt > KEEP_MS / 2) {
      // What came since the last poll may have been swept.
      this.#lastSeen = (await changes.orderBy('id', 'desc').limit(1).executeTakeFirst())?.id ?? 0;
      listener.missed();
    } else {
      const unseen = changes.where('id', '>', this.#lastSeen).orderBy('id');
      for (const { id, login } of await unseen.execute()) {
        this.#lastSeen = id;
        listener.changed(login);
      }
    }
    this.#polledAt = now;
  }
}

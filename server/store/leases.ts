import { LEASE } from '../../protocol/agent-channels.ts';
import type { Clock } from '../clock.ts';
import type { ChangeFeed } from './changes.ts';
import type { Database } from './tables.ts';

/** Longer than a browser has to complete the login. */
const UNCLAIMED_MS = 90_000;

/** An agent's word that a card is still in its reader. One that has ended never comes back. */
export class LeaseStore {
  readonly #db: Database;
  readonly #changes: ChangeFeed;
  readonly #clock: Clock;

  constructor(db: Database, changes: ChangeFeed, clock: Clock) {
    this.#db = db;
    this.#changes = changes;
    this.#clock = clock;
  }

  /** Returns when it lapses. */
  async open(hash: string, login: string): Promise<number> {
    const now = this.#clock();
    const times = { created_at: now, expires_at: now + LEASE.lifetime };
    await this.#db
      .insertInto('leases')
      .values({ hash, login, ...times })
      .execute();
    return times.expires_at;
  }

  /** From now on it ends with the session. */
  async claim(hash: string, sessionId: string): Promise<void> {
    await this.#db
      .updateTable('leases')
      .set(({ selectFrom }) => ({
        session_id: selectFrom('sessions').select('id').where('id', '=', sessionId).forKeyShare(),
      }))
      .where('hash', '=', hash)
      .execute();
  }

  /** No cache is told: one that sees a lease run out asks the store. */
  async renew(hash: string): Promise<boolean> {
    const now = this.#clock();
    const { numUpdatedRows } = await this.#db
      .updateTable('leases')
      .set({ expires_at: now + LEASE.lifetime })
      .where('hash', '=', hash)
      .where('expires_at', '>', now)
      .where((where) =>
        where('session_id', 'is not', null).or('created_at', '>', now - UNCLAIMED_MS),
      )
      .executeTakeFirstOrThrow();
    return numUpdatedRows === 1n;
  }

  /** Returns whose it was. */
  async end(hash: string): Promise<string | undefined> {
    const query = this.#db.selectFrom('leases').select('login').where('hash', '=', hash);
    const login = (await query.executeTakeFirst())?.login;
    if (!login) return undefined;
    await this.#changes.about(login, (db) =>
      db.deleteFrom('leases').where('hash', '=', hash).execute(),
    );
    return login;
  }
}

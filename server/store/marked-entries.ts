import type { Clock } from '../clock.ts';
import type { ChangeFeed } from './changes.ts';
import { type Entry, EntryStore } from './entries.ts';
import { type Session, SessionStore } from './sessions.ts';
import type { Database } from './tables.ts';

/** How long after its session's hard limit a cookie is still known to have been logged out. */
const AFTERLIFE_MS = 86_400_000;

export type Added = 'added' | 'taken' | 'ended';

/**
 * Entries whose cookies leave a mark that outlives the session. A mark without an entry means a
 * logout, however it came about, and such a cookie is never taken again.
 */
export class MarkedEntryStore {
  readonly #db: Database;
  readonly #changes: ChangeFeed;
  readonly #clock: Clock;

  constructor(db: Database, changes: ChangeFeed, clock: Clock) {
    this.#db = db;
    this.#changes = changes;
    this.#clock = clock;
  }

  add(cookieHash: string, entry: Entry): Promise<Added> {
    return this.#db.transaction().execute(async (db) => {
      const session = await db
        .selectFrom('sessions')
        .select('expires_at')
        .where('id', '=', entry.sessionId)
        .forKeyShare()
        .executeTakeFirst();
      if (!session) return 'ended';
      if (!(await mark(db, cookieHash, session.expires_at))) return 'taken';
      return (await new EntryStore(db, this.#clock).add(cookieHash, entry)) ? 'added' : 'ended';
    });
  }

  /** Starts a session with its first entry. `ended` means that the account is gone or disabled. */
  addWithSession(cookieHash: string, entry: Entry, session: Session): Promise<Added> {
    return this.#db.transaction().execute(async (db) => {
      const account = await db
        .selectFrom('accounts')
        .select('login')
        .where((where) => where.and({ login: session.login, disabled: 0 }))
        .forKeyShare()
        .executeTakeFirst();
      if (!account) return 'ended';
      if (!(await mark(db, cookieHash, session.expiresAt))) return 'taken';
      await new SessionStore(db, this.#changes).add(session);
      await new EntryStore(db, this.#clock).add(cookieHash, entry);
      return 'added';
    });
  }

  /** False unless the cookie names an entry of the same session. */
  replace(login: string, cookieHash: string, entry: Entry): Promise<boolean> {
    return this.#changes.about(login, async (db) => {
      const { numDeletedRows } = await db
        .deleteFrom('entries')
        .where((where) => where.and({ cookie_hash: cookieHash, session_id: entry.sessionId }))
        .executeTakeFirstOrThrow();
      return numDeletedRows === 1n && new EntryStore(db, this.#clock).add(cookieHash, entry);
    });
  }

  /** Gives an entry another cookie. Of simultaneous callers, one gets true. */
  rename(login: string, oldHash: string, newHash: string): Promise<boolean> {
    return this.#changes.about(login, async (db) => {
      const { numUpdatedRows } = await db
        .updateTable('entries')
        .set({ cookie_hash: newHash })
        .where('cookie_hash', '=', oldHash)
        .executeTakeFirstOrThrow();
      if (numUpdatedRows !== 1n) return false;
      await db
        .updateTable('cookie_marks')
        .set({ hash: newHash })
        .where('hash', '=', oldHash)
        .execute();
      return true;
    });
  }

  async isMarked(cookieHash: string): Promise<boolean> {
    const query = this.#db.selectFrom('cookie_marks').select('hash').where('hash', '=', cookieHash);
    return (await query.executeTakeFirst()) !== undefined;
  }
}

async function mark(db: Database, hash: string, sessionEnd: number): Promise<boolean> {
  const { numInsertedOrUpdatedRows } = await db
    .insertInto('cookie_marks')
    .values({ hash, expires_at: sessionEnd + AFTERLIFE_MS })
    .onConflict((conflict) => conflict.doNothing())
    .executeTakeFirstOrThrow();
  return numInsertedOrUpdatedRows === 1n;
}

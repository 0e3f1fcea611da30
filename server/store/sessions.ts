import type { Selectable } from 'kysely';
import type { FactorSet } from '../../protocol/factors.ts';
import type { Proof } from '../../protocol/proofs.ts';
import type { ChangeFeed } from './changes.ts';
import type { Database, Tables } from './tables.ts';

/** Factors proved on the way to a site, which become the session factors of the entry to it. */
export interface FreshFactors {
  origin: string;
  factors: FactorSet;
  until: number;
}

/** One browser's login. */
export interface Session {
  id: string;
  cookieHash: string;
  flowHash: string;
  login: string;
  proofs: Proof[];
  fresh: FreshFactors | undefined;
  createdAt: number;
  lastSeenAt: number;
  expiresAt: number;
}

export class SessionStore {
  readonly #db: Database;
  readonly #changes: ChangeFeed;

  constructor(db: Database, changes: ChangeFeed) {
    this.#db = db;
    this.#changes = changes;
  }

  async add(session: Session): Promise<void> {
    await this.#db.insertInto('sessions').values(toRow(session)).execute();
  }

  async find(cookieHash: string): Promise<Session | undefined> {
    const query = this.#db.selectFrom('sessions').selectAll().where('cookie_hash', '=', cookieHash);
    const row = await query.executeTakeFirst();
    return row && toSession(row);
  }

  async withFlow(flowHash: string): Promise<Session[]> {
    const query = this.#db.selectFrom('sessions').selectAll().where('flow_hash', '=', flowHash);
    return (await query.execute()).map(toSession);
  }

  /** False if the session has ended, or another request has replaced it first. */
  replace(old: Session, next: Session): Promise<boolean> {
    return this.#changes.about(old.login, async (db) => {
      const { numUpdatedRows } = await db
        .updateTable('sessions')
        .set(toRow(next))
        .where('cookie_hash', '=', old.cookieHash)
        .executeTakeFirstOrThrow();
      return numUpdatedRows === 1n;
    });
  }

  /** Of simultaneous callers, one gets true. */
  async spendFreshFactors(session: Session): Promise<boolean> {
    const { numUpdatedRows } = await this.#db
      .updateTable('sessions')
      .set({ fresh: null })
      .where('cookie_hash', '=', session.cookieHash)
      .where('fresh', 'is not', null)
      .executeTakeFirstOrThrow();
    return numUpdatedRows === 1n;
  }

  async touch(ids: readonly string[], now: number): Promise<void> {
    await this.#db
      .updateTable('sessions')
      .set({ last_seen_at: now })
      .where('id', 'in', ids)
      .execute();
  }

  /** Its entries go with it, so every site is left at once. */
  async remove({ id, login }: Session): Promise<void> {
    await this.#changes.about(login, (db) =>
      db.deleteFrom('sessions').where('id', '=', id).execute(),
    );
  }

  async removeAllOf(login: string): Promise<void> {
    await this.#changes.about(login, (db) =>
      db.deleteFrom('sessions').where('login', '=', login).execute(),
    );
  }
}

function toRow(session: Session): Tables['sessions'] {
  return {
    id: session.id,
    cookie_hash: session.cookieHash,
    flow_hash: session.flowHash,
    login: session.login,
    proofs: JSON.stringify(session.proofs),
    fresh: session.fresh ? JSON.stringify(session.fresh) : null,
    created_at: session.createdAt,
    last_seen_at: session.lastSeenAt,
    expires_at: session.expiresAt,
  };
}

function toSession(row: Selectable<Tables['sessions']>): Session {
  return {
    id: row.id,
    cookieHash: row.cookie_hash,
    flowHash: row.flow_hash,
    login: row.login,
    proofs: JSON.parse(row.proofs),
    fresh: row.fresh ? JSON.parse(row.fresh) : undefined,
    createdAt: row.created_at,
    lastSeenAt: row.last_seen_at,
    expiresAt: row.expires_at,
  };
}

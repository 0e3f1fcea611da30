import type { Selectable } from 'kysely';
import type { Occasion, Proof } from '../../protocol/proofs.ts';
import type { SafeHtml } from '../userinfo/service.ts';
import type { ChangeFeed } from './changes.ts';
import { insertRow, prepared } from './prepared.ts';
import { readProofs } from './stored-proofs.ts';
import type { Database, Tables } from './tables.ts';

/** What was proved on the way to a site, which becomes the occasion of the entry to it. */
export interface FreshFactors extends Occasion {
  /** Empty on the way to the login server's own pages. */
  origin: string;
  until: number;
  /** What a checker had to say as it accepted one of them. */
  message?: SafeHtml | undefined;
}

/** What a user information service wants back with the next code. */
export interface ServiceState {
  value: string;
  /** It came from an earlier code, and so outranks one from the user's record. */
  fromValidation: boolean;
}

/** One browser's login. */
export interface Session {
  id: string;
  cookieHash: string;
  flowHash: string;
  login: string;
  proofs: Proof[];
  fresh: FreshFactors | undefined;
  /** Where its last step came from, so that its user can tell it from others. */
  address: string;
  browser: string;
  serviceState?: ServiceState | undefined;
  createdAt: number;
  lastSeenAt: number;
  expiresAt: number;
}

const byCookie = prepared((db, hash: string) =>
  db.selectFrom('sessions').selectAll().where('cookie_hash', '=', hash),
);

const spendFresh = prepared((db, hash: string) =>
  db
    .updateTable('sessions')
    .set({ fresh: null })
    .where('cookie_hash', '=', hash)
    .where('fresh', 'is not', null),
);

export class SessionStore {
  readonly #db: Database;
  readonly #changes: ChangeFeed;

  constructor(db: Database, changes: ChangeFeed) {
    this.#db = db;
    this.#changes = changes;
  }

  async add(session: Session): Promise<void> {
    await insertRow(this.#db, 'sessions', toRow(session));
  }

  async find(cookieHash: string): Promise<Session | undefined> {
    const [row] = (await byCookie(this.#db, cookieHash)).rows;
    return row && toSession(this.#db, row);
  }

  async withId(id: string): Promise<Session | undefined> {
    return (await this.#where('id', id))[0];
  }

  withFlow(flowHash: string): Promise<Session[]> {
    return this.#where('flow_hash', flowHash);
  }

  of(login: string): Promise<Session[]> {
    return this.#where('login', login);
  }

  /** False if the session has ended, or another request has replaced it first. */
  replace(old: Session, next: Session): Promise<boolean> {
    return this.#changes.about(old.login, async (db) => {
      const { numUpdatedRows } = await db
        .updateTable('sessions')
        .set(toRow(next))
        .where((where) => where.and({ cookie_hash: old.cookieHash, id: old.id }))
        .executeTakeFirstOrThrow();
      return numUpdatedRows === 1n;
    });
  }

  /** Of simultaneous callers, one gets true. */
  async spendFreshFactors(session: Session): Promise<boolean> {
    return (await spendFresh(this.#db, session.cookieHash)).numAffectedRows === 1n;
  }

  /** Writes its proofs and its service's state, unless another request has replaced it. */
  async amend(session: Session): Promise<void> {
    const { proofs, service_state } = toRow(session);
    await this.#changes.about(session.login, (db) =>
      db
        .updateTable('sessions')
        .set({ proofs, service_state })
        .where((where) => where.and({ cookie_hash: session.cookieHash, id: session.id }))
        .execute(),
    );
  }

  /** Returns the new count, or undefined if the session has ended. */
  async countStrike(id: string, change: 1 | -1 | 'reset'): Promise<number | undefined> {
    const row = await this.#db
      .updateTable('sessions')
      .set((column) => ({ strikes: change === 'reset' ? 0 : column('strikes', '+', change) }))
      .where('id', '=', id)
      .returning('strikes')
      .executeTakeFirst();
    return row?.strikes;
  }

  /** A row that someone else is writing is passed over: waiting could deadlock with a logout. */
  async touch(ids: readonly string[], now: number): Promise<void> {
    const stale = this.#db.selectFrom('sessions').select('id').where('last_seen_at', '<', now);
    await this.#db
      .updateTable('sessions')
      .set({ last_seen_at: now })
      .where('id', 'in', stale.where('id', 'in', ids).forNoKeyUpdate().skipLocked())
      .execute();
  }

  /**
   * Its entries go with it, so every site is left at once. Since it was read, a step may have
   * changed its cookie, or the withdrawal of a card its id.
   */
  async remove(session: Pick<Session, 'id' | 'login'> & { cookieHash?: string }): Promise<void> {
    const { id, login, cookieHash } = session;
    const names = cookieHash ? { id, cookie_hash: cookieHash } : { id };
    await this.#changes.about(login, (db) =>
      db
        .deleteFrom('sessions')
        .where((where) => where.or(names))
        .execute(),
    );
  }

  async removeAllOf(login: string): Promise<void> {
    await this.#changes.about(login, (db) =>
      db.deleteFrom('sessions').where('login', '=', login).execute(),
    );
  }

  async #where(column: 'id' | 'flow_hash' | 'login', value: string): Promise<Session[]> {
    const query = this.#db.selectFrom('sessions').selectAll().where(column, '=', value);
    const rows = await query.orderBy('created_at', 'desc').execute();
    return Promise.all(rows.map((row) => toSession(this.#db, row)));
  }
}

function toRow(session: Session): Omit<Tables['sessions'], 'strikes'> {
  return {
    id: session.id,
    cookie_hash: session.cookieHash,
    flow_hash: session.flowHash,
    login: session.login,
    proofs: JSON.stringify(session.proofs),
    fresh: session.fresh ? JSON.stringify(session.fresh) : null,
    address: session.address,
    browser: session.browser,
    service_state: session.serviceState ? JSON.stringify(session.serviceState) : null,
    created_at: session.createdAt,
    last_seen_at: session.lastSeenAt,
    expires_at: session.expiresAt,
  };
}

async function toSession(db: Database, row: Selectable<Tables['sessions']>): Promise<Session> {
  return {
    id: row.id,
    cookieHash: row.cookie_hash,
    flowHash: row.flow_hash,
    login: row.login,
    proofs: await readProofs(db, row.proofs),
    fresh: row.fresh ? JSON.parse(row.fresh) : undefined,
    address: row.address,
    browser: row.browser,
    serviceState: row.service_state ? JSON.parse(row.service_state) : undefined,
    createdAt: row.created_at,
    lastSeenAt: row.last_seen_at,
    expiresAt: row.expires_at,
  };
}

import type { FactorSet } from '../../protocol/factors.ts';
import type { Proof, Strength } from '../../protocol/proofs.ts';
import type { Identity } from '../../protocol/requirement.ts';
import { readProofs } from './stored-proofs.ts';
import type { Database } from './tables.ts';

/** A session's admission to one site. The site's service cookie names it. */
export interface Entry {
  sessionId: string;
  origin: string;
  sessionFactors: FactorSet;
  /** What the login held on entering. A copied cookie does not gain from a later step-up. */
  ceiling: Strength;
}

/** An entry, with all that a check needs from its session and account. */
export interface LiveEntry extends Entry {
  user: Identity;
  proofs: Proof[];
  lastSeenAt: number;
  expiresAt: number;
}

export class EntryStore {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  /** False if the session has ended meanwhile. */
  async add(cookieHash: string, entry: Entry): Promise<boolean> {
    const { numInsertedOrUpdatedRows } = await this.#db
      .insertInto('entries')
      .columns(['session_id', 'cookie_hash', 'origin', 'session_factors', 'ceiling'])
      .expression(({ selectFrom, val }) =>
        selectFrom('sessions')
          .select([
            'id',
            val(cookieHash).as('cookie_hash'),
            val(entry.origin).as('origin'),
            val(JSON.stringify(entry.sessionFactors)).as('session_factors'),
            val(JSON.stringify(entry.ceiling)).as('ceiling'),
          ])
          .where('id', '=', entry.sessionId),
      )
      .executeTakeFirstOrThrow();
    return numInsertedOrUpdatedRows === 1n;
  }

  async find(cookieHash: string): Promise<LiveEntry | undefined> {
    const row = await this.#db
      .selectFrom('entries')
      .innerJoin('sessions', 'sessions.id', 'entries.session_id')
      .innerJoin('accounts', 'accounts.login', 'sessions.login')
      .select(['session_id', 'origin', 'session_factors', 'ceiling'])
      .select(['proofs', 'last_seen_at', 'expires_at', 'accounts.login', 'group_names'])
      .where('entries.cookie_hash', '=', cookieHash)
      .where('disabled', '=', 0)
      .executeTakeFirst();
    return (
      row && {
        sessionId: row.session_id,
        origin: row.origin,
        sessionFactors: JSON.parse(row.session_factors),
        ceiling: JSON.parse(row.ceiling),
        user: { login: row.login, groups: JSON.parse(row.group_names) },
        proofs: await readProofs(this.#db, row.proofs),
        lastSeenAt: row.last_seen_at,
        expiresAt: row.expires_at,
      }
    );
  }
}

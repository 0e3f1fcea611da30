import { type RawBuilder, sql } from 'kysely';
import { type OtpToken, toToken } from './otp-tokens.ts';
import type { Database } from './tables.ts';

/** Every column that holds what a `Sealer` made. */
const SEALED_COLUMNS = [
  ['otp_tokens', 'sealed_secret'],
  ['tickets', 'sealed'],
] as const;

/** Few enough that a login never waits long for SQLite's one writer. */
const BATCH = 200;

export interface SealedTicket {
  /** Its session's. */
  id: string;
  login: string;
  sealed: string;
}

/** A sealed value starts `v1.KEY-ID.` */
const keyIn = (column: string): RawBuilder<string> => sql`substr(${sql.ref(column)}, 4, 8)`;

/** The stored secrets, by the key that they are under. */
export class SealedValueStore {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  async countByKey(): Promise<Map<string, number>> {
    const counts = new Map<string, number>();
    for (const [table, column] of SEALED_COLUMNS) {
      const rows = await this.#db
        .selectFrom(table)
        .select(({ fn }) => [keyIn(column).as('key_id'), fn.countAll().as('count')])
        .groupBy('key_id')
        .execute();
      for (const { key_id: id, count } of rows)
        counts.set(id, (counts.get(id) ?? 0) + Number(count));
    }
    return counts;
  }

  /** The next batch that is not under this key. */
  async tokensOutside(keyId: string, after: string): Promise<OtpToken[]> {
    const rows = await this.#db
      .selectFrom('otp_tokens')
      .selectAll()
      .where('id', '>', after)
      .where(keyIn('sealed_secret'), '!=', keyId)
      .orderBy('id')
      .limit(BATCH)
      .execute();
    return rows.map(toToken);
  }

  ticketsOutside(keyId: string, after: string): Promise<SealedTicket[]> {
    return this.#db
      .selectFrom('tickets')
      .innerJoin('sessions', 'sessions.id', 'tickets.session_id')
      .select(['session_id as id', 'login', 'sealed'])
      .where('session_id', '>', after)
      .where(keyIn('sealed'), '!=', keyId)
      .orderBy('session_id')
      .limit(BATCH)
      .execute();
  }

  /** Passes over a row whose secret has changed meanwhile, or a struck-off code would return. */
  replaceTokens(changes: readonly (readonly [OtpToken, OtpToken])[]): Promise<void> {
    return this.#db.transaction().execute(async (db) => {
      for (const [old, { sealedSecret, fingerprint }] of changes) {
        // Nodes on either side of a rotation may each have added one seed. Twins keep what they have.
        const twin = db
          .selectFrom('otp_tokens')
          .select('id')
          .where((where) => where.and({ login: old.login ?? '', fingerprint }));
        const unlessTaken = sql<string>`case when exists ${twin} then fingerprint else ${fingerprint} end`;
        await db
          .updateTable('otp_tokens')
          .set({ sealed_secret: sealedSecret, fingerprint: unlessTaken })
          .where((where) => where.and({ id: old.id, sealed_secret: old.sealedSecret }))
          .execute();
      }
    });
  }

  replaceTickets(changes: readonly (readonly [SealedTicket, SealedTicket])[]): Promise<void> {
    return this.#db.transaction().execute(async (db) => {
      for (const [old, { sealed }] of changes) {
        await db
          .updateTable('tickets')
          .set({ sealed })
          .where((where) => where.and({ session_id: old.id, sealed: old.sealed }))
          .execute();
      }
    });
  }

  removeUnder(keyId: string): Promise<void> {
    return this.#db.transaction().execute(async (db) => {
      for (const [table, column] of SEALED_COLUMNS) {
        await db.deleteFrom(table).where(keyIn(column), '=', keyId).execute();
      }
    });
  }
}

import type { Database } from './tables.ts';

/** Sealed Kerberos ticket caches: one for a session, which ends with it. */
export class TicketStore {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  /** Replaces an earlier one. False if the session has ended meanwhile. */
  async keep(sessionId: string, sealed: string): Promise<boolean> {
    const { numInsertedOrUpdatedRows } = await this.#db
      .insertInto('tickets')
      .columns(['session_id', 'sealed'])
      .expression(({ selectFrom, val }) =>
        selectFrom('sessions')
          .select(['id', val(sealed).as('sealed')])
          .where('id', '=', sessionId)
          .forKeyShare(),
      )
      .onConflict((conflict) => conflict.column('session_id').doUpdateSet({ sealed }))
      .executeTakeFirstOrThrow();
    return numInsertedOrUpdatedRows === 1n;
  }

  async of(sessionId: string): Promise<string | undefined> {
    const query = this.#db
      .selectFrom('tickets')
      .select('sealed')
      .where('session_id', '=', sessionId);
    return (await query.executeTakeFirst())?.sealed;
  }
}

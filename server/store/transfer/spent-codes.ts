import { sql } from 'kysely';
import type { Mechanism, OtpToken } from '../otp-tokens.ts';
import { PLACE_UNKNOWN, toToken } from '../otp-tokens.ts';
import type { Database } from '../tables.ts';

const PAGE = 500;

export interface Distrusted {
  /** Tokens that count presses. */
  counters: number;
  lists: number;
}

/** A backup does not know what was used or withdrawn after it was taken, so this assumes the worst. */
export class SpentCodes {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  /** `sealEmpty` gives a list's secret with no code left. A list without codes still counts as enrolled. */
  async distrust(now: number, sealEmpty: (list: OtpToken) => string): Promise<Distrusted> {
    const db = this.#db;
    await db
      .updateTable('accounts')
      .set({ verified_until: 0 })
      .where('verified_until', '>', 0)
      .execute();

    const distrusted = { counters: 0, lists: 0 };
    for (const row of await db.selectFrom('otp_tokens').select('mechanism').distinct().execute()) {
      const mechanism: Mechanism = JSON.parse(row.mechanism);
      const update = db.updateTable('otp_tokens').where('mechanism', '=', row.mechanism);
      if (mechanism.kind === 'totp') {
        // A code is taken one step early, by the true time or by the token's own.
        const next = Math.floor(now / 1000 / mechanism.period) + 1;
        const last = sql<number>`cast(${next} as bigint) + case when drift > 0 then drift else 0 end`;
        await update.set({ last_counter: last }).where('last_counter', '<', last).execute();
      } else if (mechanism.kind === 'hotp') {
        const { numUpdatedRows } = await update
          .set({ drift: PLACE_UNKNOWN })
          .executeTakeFirstOrThrow();
        distrusted.counters += Number(numUpdatedRows);
      } else if (mechanism.kind === 'list') {
        distrusted.lists += await this.#emptyLists(row.mechanism, sealEmpty);
      }
    }
    return distrusted;
  }

  async #emptyLists(mechanism: string, sealEmpty: (list: OtpToken) => string): Promise<number> {
    const lists = this.#db.selectFrom('otp_tokens').selectAll().where('mechanism', '=', mechanism);
    let [count, after] = [0, ''];
    for (;;) {
      const rows = await lists.where('id', '>', after).orderBy('id').limit(PAGE).execute();
      if (rows.length === 0) return count;
      for (const row of rows) {
        const emptied = { sealed_secret: sealEmpty(toToken(row)) };
        await this.#db.updateTable('otp_tokens').set(emptied).where('id', '=', row.id).execute();
        after = row.id;
        count++;
      }
    }
  }
}

import type { Clock } from '../clock.ts';
import type { Database } from './tables.ts';

export interface OtpToken {
  id: string;
  login: string;
  sealedSeed: string;
}

export class OtpTokenStore {
  readonly #db: Database;
  readonly #clock: Clock;

  constructor(db: Database, clock: Clock) {
    this.#db = db;
    this.#clock = clock;
  }

  async add({ id, login, sealedSeed }: OtpToken): Promise<void> {
    await this.#db
      .insertInto('otp_tokens')
      .values({ id, login, sealed_seed: sealedSeed, last_counter: -1, created_at: this.#clock() })
      .execute();
  }

  of(login: string): Promise<OtpToken[]> {
    return this.#db
      .selectFrom('otp_tokens')
      .select(['id', 'login', 'sealed_seed as sealedSeed'])
      .where('login', '=', login)
      .orderBy('created_at')
      .execute();
  }

  /** Uses up the code for `counter` and all before it. Of simultaneous callers, one gets true. */
  async spend(id: string, counter: number): Promise<boolean> {
    const { numUpdatedRows } = await this.#db
      .updateTable('otp_tokens')
      .set({ last_counter: counter })
      .where('id', '=', id)
      .where('last_counter', '<', counter)
      .executeTakeFirstOrThrow();
    return numUpdatedRows === 1n;
  }

  async remove(login: string, id: string): Promise<boolean> {
    const { numDeletedRows } = await this.#db
      .deleteFrom('otp_tokens')
      .where((where) => where.and({ login, id }))
      .executeTakeFirstOrThrow();
    return numDeletedRows === 1n;
  }
}

import type { Clock } from '../clock.ts';
import type { Database } from './tables.ts';

/** A certificate that is trusted because its holder registered it, whoever issued it. */
export interface RegisteredCard {
  fingerprint: string;
  label: string;
  createdAt: number;
}

export class RegisteredCardStore {
  readonly #db: Database;
  readonly #clock: Clock;

  constructor(db: Database, clock: Clock) {
    this.#db = db;
    this.#clock = clock;
  }

  /** False if it is already registered, to this account or another. */
  async add(login: string, card: Omit<RegisteredCard, 'createdAt'>): Promise<boolean> {
    const { numInsertedOrUpdatedRows } = await this.#db
      .insertInto('registered_cards')
      .values({ ...card, login, created_at: this.#clock() })
      .onConflict((conflict) => conflict.doNothing())
      .executeTakeFirstOrThrow();
    return numInsertedOrUpdatedRows === 1n;
  }

  async ownerOf(fingerprint: string): Promise<string | undefined> {
    const query = this.#db.selectFrom('registered_cards').select('login');
    return (await query.where('fingerprint', '=', fingerprint).executeTakeFirst())?.login;
  }

  of(login: string): Promise<RegisteredCard[]> {
    return this.#db
      .selectFrom('registered_cards')
      .select(['fingerprint', 'label', 'created_at as createdAt'])
      .where('login', '=', login)
      .orderBy('created_at')
      .execute();
  }

  async remove(login: string, fingerprint: string): Promise<boolean> {
    const { numDeletedRows } = await this.#db
      .deleteFrom('registered_cards')
      .where((where) => where.and({ login, fingerprint }))
      .executeTakeFirstOrThrow();
    return numDeletedRows === 1n;
  }
}

import type { Clock } from '../clock.ts';
import { hashToken, newToken } from '../tokens.ts';
import { insertRow, prepared } from './prepared.ts';
import type { Database } from './tables.ts';

/** Short-lived values that one random code names, and that can be taken once. */
export interface OneTimeValues<T> {
  issue(content: T): Promise<string>;
  /** Destroys the value. Of simultaneous callers, one gets it. */
  take(code: string): Promise<T | undefined>;
}

const mark = prepared((db, hash: string, purpose: string, until: number) =>
  db
    .insertInto('one_time_values')
    .values({ hash, purpose, content: '', expires_at: until })
    .onConflict((conflict) => conflict.doNothing()),
);

const find = prepared((db, hash: string, purpose: string) =>
  db
    .selectFrom('one_time_values')
    .select('hash')
    .where((where) => where.and({ hash, purpose })),
);

const remove = prepared((db, hash: string, purpose: string) =>
  db
    .deleteFrom('one_time_values')
    .where((where) => where.and({ hash, purpose }))
    .returningAll(),
);

export class OneTimeStore {
  readonly #db: Database;
  readonly #clock: Clock;

  constructor(db: Database, clock: Clock) {
    this.#db = db;
    this.#clock = clock;
  }

  /** Marks a value that we do not store as used. Of simultaneous callers, one gets true. */
  async spend(purpose: string, value: string, until: number): Promise<boolean> {
    return (await mark(this.#db, hashToken(value), purpose, until)).numAffectedRows === 1n;
  }

  async isSpent(purpose: string, value: string): Promise<boolean> {
    return (await find(this.#db, hashToken(value), purpose)).rows.length > 0;
  }

  /** Sets the one answer that `name` will take, in place of any earlier one. */
  async expect(purpose: string, name: string, answer: string, until: number): Promise<void> {
    const expected = { content: hashToken(name + answer), expires_at: until };
    await this.#db
      .insertInto('one_time_values')
      .values({ hash: hashToken(name), purpose, ...expected })
      .onConflict((conflict) => conflict.column('hash').doUpdateSet(expected))
      .execute();
  }

  /** True once, for the right answer. A wrong one changes nothing. */
  async answer(purpose: string, name: string, answer: string): Promise<boolean> {
    const expected = { hash: hashToken(name), purpose, content: hashToken(name + answer) };
    const { numDeletedRows } = await this.#db
      .deleteFrom('one_time_values')
      .where((where) => where.and(expected))
      .where('expires_at', '>', this.#clock())
      .executeTakeFirstOrThrow();
    return numDeletedRows === 1n;
  }

  /** A code that was issued for one purpose is unknown to every other. */
  of<T>(purpose: string, lifetime: number): OneTimeValues<T> {
    const [db, clock] = [this.#db, this.#clock];
    return {
      async issue(content) {
        const code = newToken();
        const row = { content: JSON.stringify(content), expires_at: clock() + lifetime };
        await insertRow(db, 'one_time_values', { hash: hashToken(code), purpose, ...row });
        return code;
      },
      async take(code) {
        const [row] = (await remove(db, hashToken(code), purpose)).rows;
        return row && row.expires_at > clock() ? JSON.parse(row.content) : undefined;
      },
    };
  }
}

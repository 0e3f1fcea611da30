import type { Clock } from '../clock.ts';
import { hashToken, newToken } from '../tokens.ts';
import type { Database } from './tables.ts';

/** Short-lived values that one random code names, and that can be taken once. */
export interface OneTimeValues<T> {
  issue(content: T): Promise<string>;
  peek(code: string): Promise<{ content: T; expiresIn: number } | undefined>;
  /** Destroys the value. Of simultaneous callers, one gets it. */
  take(code: string): Promise<T | undefined>;
}

export class OneTimeStore {
  readonly #db: Database;
  readonly #clock: Clock;

  constructor(db: Database, clock: Clock) {
    this.#db = db;
    this.#clock = clock;
  }

  /** A code that was issued for one purpose is unknown to every other. */
  of<T>(purpose: string, lifetime: number): OneTimeValues<T> {
    const [db, clock] = [this.#db, this.#clock];
    const named = (code: string): { hash: string; purpose: string } => ({
      hash: hashToken(code),
      purpose,
    });
    return {
      async issue(content) {
        const code = newToken();
        const row = { content: JSON.stringify(content), expires_at: clock() + lifetime };
        await db
          .insertInto('one_time_values')
          .values({ ...named(code), ...row })
          .execute();
        return code;
      },
      async peek(code) {
        const row = await db
          .selectFrom('one_time_values')
          .selectAll()
          .where((where) => where.and(named(code)))
          .executeTakeFirst();
        const expiresIn = (row?.expires_at ?? 0) - clock();
        return row && expiresIn > 0 ? { content: JSON.parse(row.content), expiresIn } : undefined;
      },
      async take(code) {
        const row = await db
          .deleteFrom('one_time_values')
          .where((where) => where.and(named(code)))
          .returningAll()
          .executeTakeFirst();
        return row && row.expires_at > clock() ? JSON.parse(row.content) : undefined;
      },
    };
  }
}

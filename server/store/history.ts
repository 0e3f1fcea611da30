import type { Clock } from '../clock.ts';
import type { Database } from './tables.ts';

const KEEP_MS = 90 * 86_400_000;

/** One step of a login, for its user to look back on. */
export interface LoginEvent {
  at: number;
  method: string;
  succeeded: boolean;
  address: string;
  /** The site that it was for. */
  origin: string | undefined;
}

export class HistoryStore {
  readonly #db: Database;
  readonly #clock: Clock;

  constructor(db: Database, clock: Clock) {
    this.#db = db;
    this.#clock = clock;
  }

  async add(login: string, event: Omit<LoginEvent, 'at'>): Promise<void> {
    const at = this.#clock();
    await this.#db
      .insertInto('login_history')
      .values({ ...event, login, at, succeeded: Number(event.succeeded), expires_at: at + KEEP_MS })
      .execute();
  }

  /** The newest first. */
  async of(login: string, limit: number): Promise<LoginEvent[]> {
    const rows = await this.#db
      .selectFrom('login_history')
      .select(['at', 'method', 'succeeded', 'address', 'origin'])
      .where('login', '=', login)
      .orderBy('at', 'desc')
      .limit(limit)
      .execute();
    return rows.map((row) => ({
      ...row,
      succeeded: row.succeeded !== 0,
      origin: row.origin ?? undefined,
    }));
  }
}

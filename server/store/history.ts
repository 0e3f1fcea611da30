import type { Clock } from '../clock.ts';
import { insertRow, prepared } from './prepared.ts';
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

const newest = prepared((db, login: string, limit: number) =>
  db
    .selectFrom('login_history')
    .select(['at', 'method', 'succeeded', 'address', 'origin'])
    .where('login', '=', login)
    .orderBy('at', 'desc')
    .limit(limit),
);

export class HistoryStore {
  readonly #db: Database;
  readonly #clock: Clock;

  constructor(db: Database, clock: Clock) {
    this.#db = db;
    this.#clock = clock;
  }

  async add(login: string, event: Omit<LoginEvent, 'at'>): Promise<void> {
    const at = this.#clock();
    const { method, address, origin = null } = event;
    const row = { login, at, method, address, origin, succeeded: Number(event.succeeded) };
    await insertRow(this.#db, 'login_history', { ...row, expires_at: at + KEEP_MS });
  }

  /** The newest first. */
  async of(login: string, limit: number): Promise<LoginEvent[]> {
    const { rows } = await newest(this.#db, login, limit);
    return rows.map((row) => ({
      ...row,
      succeeded: row.succeeded !== 0,
      origin: row.origin ?? undefined,
    }));
  }
}

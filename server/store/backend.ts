import type { Database } from './tables.ts';

export interface ChangeListener {
  changed(login: string): void;
  /** Some changes may have gone unheard, so nothing that was read before is to be believed. */
  missed(): void;
}

/** How one process tells the others whose account or sessions it has changed. */
export interface ChangeChannel {
  /** The others hear of it if, and only if, the transaction commits. */
  publish(transaction: Database, login: string): Promise<void>;
  /** Resolves once the listener has heard of all that was committed before the call. */
  catchUp(listener: ChangeListener): Promise<void>;
}

/** All that differs between SQLite and PostgreSQL. */
export interface Backend {
  kind: 'sqlite' | 'postgres';
  db: Database;
  channel: ChangeChannel;
  /** The hidden column that names a row of any table. */
  rowId: string;
  /** Runs `work` in a transaction that no other call to this overlaps, in any process. */
  exclusively<T>(work: (transaction: Database) => Promise<T>): Promise<T>;
  close(): Promise<void>;
}

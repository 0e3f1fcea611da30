import { closeSync, openSync } from 'node:fs';
import Sqlite from 'better-sqlite3';
import { Kysely, SqliteDialect } from 'kysely';
import type { Database, Tables } from './tables.ts';

export function openSqlite(path: string): Database {
  // SQLite would create the file readable by all, and gives its journals the same mode.
  closeSync(openSync(path, 'a', 0o600));
  const database = new Sqlite(path);
  database.pragma('journal_mode = WAL');
  // A login, logout or used code is on disk before it is acknowledged.
  database.pragma('synchronous = FULL');
  database.pragma('foreign_keys = ON');
  return new Kysely<Tables>({ dialect: new SqliteDialect({ database }) });
}

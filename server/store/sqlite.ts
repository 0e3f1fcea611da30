import { closeSync, existsSync, openSync, realpathSync } from 'node:fs';
import { Kysely } from 'kysely';
import { connectSqlite } from './sqlite/connect.ts';
import { DurableSqlite } from './sqlite/dialect.ts';
import type { Database, Tables } from './tables.ts';

/** The `application_id` of a backup: "tapg" in ASCII. */
export const BACKUP_ID = 0x74617067;

export function openSqlite(path: string): Database {
  // SQLite would create the file readable by all, and gives its journals the same mode.
  if (!existsSync(path)) closeSync(openSync(path, 'a', 0o600));
  const database = connectSqlite(realpathSync(path));
  if (database.pragma('application_id', { simple: true }) === BACKUP_ID) {
    database.close();
    throw new Error('This is a backup. Name a new file here, and run "tapgate db restore".');
  }
  database.pragma('journal_mode = WAL');
  // The dialect flushes the log itself, before a login, logout or used code is acknowledged.
  database.pragma('synchronous = NORMAL');
  // A checkpoint stops the event loop for two flushes, so let 16 MB of log share them.
  database.pragma('wal_autocheckpoint = 4000');
  database.pragma('foreign_keys = ON');
  // The dialect waits for locks, too.
  database.pragma('busy_timeout = 0');
  return new Kysely<Tables>({ dialect: new DurableSqlite(database) });
}

import { closeSync, existsSync, openSync, realpathSync } from 'node:fs';
import Sqlite from 'better-sqlite3';
import { Kysely } from 'kysely';
import { messageOf } from '../../protocol/text.ts';
import { DurableSqlite } from './sqlite/dialect.ts';
import type { Database, Tables } from './tables.ts';

/** The `application_id` of a backup: "tapg" in ASCII. */
export const BACKUP_ID = 0x74617067;

export function openSqlite(path: string): Database {
  // SQLite would create the file readable by all, and gives its journals the same mode.
  if (!existsSync(path)) closeSync(openSync(path, 'a', 0o600));
  const database = connect(realpathSync(path));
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

/** The addon loads with the first connection, and its loader's errors name no fix. */
function connect(path: string): Sqlite.Database {
  try {
    return new Sqlite(path);
  } catch (cause) {
    if (!/bindings file|NODE_MODULE_VERSION/.test(messageOf(cause))) throw cause;
    throw new Error(
      `SQLite’s addon was not compiled for this Node (${process.version}). Install Tapgate again ` +
        'with --allow-scripts=better-sqlite3 or, in a checkout, run "npm ci".',
      { cause },
    );
  }
}

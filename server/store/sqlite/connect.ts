import { createRequire } from 'node:module';
import type Sqlite from 'better-sqlite3';
import { messageOf } from '../../../protocol/text.ts';

/**
 * No one version of better-sqlite3 serves every Node. Version 13 needs Node-API 10, which came with
 * Node 22.14. Version 12, if compiled for Node 24.19 or later, aborts the process when a statement is
 * collected while no script is running.
 */
const DRIVER = Number(process.versions.napi) >= 10 ? 'better-sqlite3-13' : 'better-sqlite3';

const NOT_INSTALLED = /Cannot find module|bindings file|NODE_MODULE_VERSION/;

/** The addon loads with the first connection, and its loader's errors name no fix. */
export function connectSqlite(path: string, options?: Sqlite.Options): Sqlite.Database {
  try {
    const Database: typeof Sqlite = createRequire(import.meta.url)(DRIVER);
    return new Database(path, options);
  } catch (cause) {
    if (!NOT_INSTALLED.test(messageOf(cause))) throw cause;
    throw new Error(
      `SQLite’s addon was not installed for this Node (${process.version}). Install Tapgate again ` +
        'with --allow-scripts=better-sqlite3 or, in a checkout, run "npm ci".',
      { cause },
    );
  }
}

import { createRequire } from 'node:module';
import type Sqlite from 'better-sqlite3';
import { messageOf } from '../../../protocol/text.ts';

let driver: typeof Sqlite | undefined;

export function connectSqlite(path: string, options?: Sqlite.Options): Sqlite.Database {
  driver ??= loadDriver();
  return new driver(path, options);
}

/**
 * No one version of better-sqlite3 serves every Node. Version 13 needs Node-API 10, which came with
 * Node 22.14. Version 12, if compiled for Node 24.19 or later, aborts the process when a statement is
 * collected while no script is running.
 */
export function driversFor({ node, napi }: { node: string; napi?: string | undefined }): string[] {
  const [major = 0, minor = 0] = node.split('.').map(Number);
  return [
    ...(Number(napi) >= 10 ? ['better-sqlite3-13'] : []),
    ...(major * 100 + minor < 2419 ? ['better-sqlite3'] : []),
  ];
}

function loadDriver(): typeof Sqlite {
  let cause: unknown;
  for (const name of driversFor(process.versions)) {
    try {
      const Driver: typeof Sqlite = createRequire(import.meta.url)(name);
      // The addon loads with the first connection.
      new Driver(':memory:').close();
      return Driver;
    } catch (error) {
      cause = error;
    }
  }
  const fix = /GLIBC/.test(messageOf(cause))
    ? 'This system’s C library is too old for it. Use Node 22, and install Tapgate again.'
    : 'With g++, make and python3 at hand, install Tapgate again with ' +
      '--allow-scripts=better-sqlite3 or, in a checkout, run "npm ci".';
  throw new Error(`SQLite’s addon does not load in this Node (${process.version}). ${fix}`, {
    cause,
  });
}

import { initial } from './migrations/001-initial.ts';
import { audit } from './migrations/002-audit.ts';
import { keys } from './migrations/003-keys.ts';
import { usedCards } from './migrations/004-used-cards.ts';
import type { Database } from './tables.ts';

/** A database at version N has had the first N. A released migration is never edited. */
const MIGRATIONS: ((db: Database) => Promise<void>)[] = [initial, audit, keys, usedCards];

export const SCHEMA_VERSION = MIGRATIONS.length;

/** Call it within `Backend.exclusively`: it is then all or nothing, and runs once for all nodes. */
export async function migrate(db: Database, upTo = SCHEMA_VERSION): Promise<void> {
  await db.schema
    .createTable('schema_version')
    .ifNotExists()
    .addColumn('version', 'integer', (column) => column.notNull())
    .execute();

  const version = await versionOf(db);
  if (version >= upTo) return;
  for (const migration of MIGRATIONS.slice(version, upTo)) await migration(db);
  await db.deleteFrom('schema_version').execute();
  await db.insertInto('schema_version').values({ version: upTo }).execute();
}

/** Throws if it is newer than this release. */
export async function versionOf(db: Database): Promise<number> {
  const stored = await db.selectFrom('schema_version').select('version').executeTakeFirst();
  const version = stored?.version ?? 0;
  if (version <= SCHEMA_VERSION) return version;
  throw new Error(
    `The database has format ${version}, but this release reads up to ${SCHEMA_VERSION}. ` +
      'Upgrade Tapgate.',
  );
}

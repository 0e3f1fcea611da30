import { initial } from './migrations/001-initial.ts';
import { audit } from './migrations/002-audit.ts';
import { keys } from './migrations/003-keys.ts';
import type { Database } from './tables.ts';

/** A database at version N has had the first N. A released migration is never edited. */
const MIGRATIONS: ((db: Database) => Promise<void>)[] = [initial, audit, keys];

/** Call it within `Backend.exclusively`: it is then all or nothing, and runs once for all nodes. */
export async function migrate(db: Database): Promise<void> {
  await db.schema
    .createTable('schema_version')
    .ifNotExists()
    .addColumn('version', 'integer', (column) => column.notNull())
    .execute();

  const stored = await db.selectFrom('schema_version').select('version').executeTakeFirst();
  const version = stored?.version ?? 0;
  if (version === MIGRATIONS.length) return;
  if (version > MIGRATIONS.length) {
    throw new Error(
      `The database has format ${version}, but this release reads up to ${MIGRATIONS.length}. ` +
        'Upgrade Tapgate.',
    );
  }
  for (const migration of MIGRATIONS.slice(version)) await migration(db);
  await db.deleteFrom('schema_version').execute();
  await db.insertInto('schema_version').values({ version: MIGRATIONS.length }).execute();
}

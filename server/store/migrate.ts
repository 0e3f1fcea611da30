import { initial } from './migrations/001-initial.ts';
import { audit } from './migrations/002-audit.ts';
import type { Database } from './tables.ts';

/** A database at version N has had the first N. A released migration is never edited. */
const MIGRATIONS: ((db: Database) => Promise<void>)[] = [initial, audit];

/** All or nothing. The first statement takes the write lock, so concurrent starts migrate once. */
export async function migrate(db: Database): Promise<void> {
  await db.schema
    .createTable('schema_version')
    .ifNotExists()
    .addColumn('version', 'integer', (column) => column.notNull())
    .execute();

  await db.transaction().execute(async (transaction) => {
    const stored = await transaction.deleteFrom('schema_version').returningAll().executeTakeFirst();
    const version = stored?.version ?? 0;
    if (version > MIGRATIONS.length) {
      throw new Error(
        `The database has format ${version}, but this release reads up to ${MIGRATIONS.length}. ` +
          'Upgrade Tapgate.',
      );
    }
    for (const migration of MIGRATIONS.slice(version)) await migration(transaction);
    await transaction.insertInto('schema_version').values({ version: MIGRATIONS.length }).execute();
  });
}

import { chmod, copyFile, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createPrivately } from '../../private-file.ts';
import { openBackend } from '../location.ts';
import { migrate, SCHEMA_VERSION, versionOf } from '../migrate.ts';
import type { Database } from '../tables.ts';
import { appendDigest, requireSound, withFile } from './backup-file.ts';
import { BACKED_UP } from './fates.ts';
import { type Counts, copyRows, type Side, withSnapshot } from './rows.ts';

export interface Manifest {
  takenAt: number;
  /** Of the schema. */
  version: number;
  counts: Counts;
}

type Extra = { backup: { manifest: string } };

/** Leaves the source in the format that it has: a backup is what one takes before an upgrade. */
export async function writeBackup(
  location: string,
  path: string,
  signal?: AbortSignal,
): Promise<Manifest> {
  const source = await openBackend(location, Date.now);
  try {
    return await createPrivately(path, async (draft) => {
      const manifest = await withFile(draft, 'write', (file) =>
        withSnapshot(source, (snapshot) =>
          file.db.transaction().execute((db) => fill({ ...file, db }, snapshot, signal)),
        ),
      );
      await appendDigest(draft);
      return manifest;
    });
  } finally {
    await source.close();
  }
}

async function fill(
  file: Side,
  snapshot: Side,
  signal: AbortSignal | undefined,
): Promise<Manifest> {
  const takenAt = Date.now();
  const version = await versionOf(snapshot.db).catch((error) => {
    if (!/no such table|does not exist/.test(error.message)) throw error;
    throw new Error('The database holds nothing of Tapgate’s. Check the "database" setting.');
  });
  await migrate(file.db, version);
  const present = (await file.db.introspection.getTables()).map(({ name }) => name);
  const tables = BACKED_UP.filter((table) => present.includes(table));
  const manifest = { takenAt, version, counts: await copyRows(snapshot, file, tables, signal) };

  const db = file.db.withTables<Extra>();
  await db.schema.createTable('backup').addColumn('manifest', 'text').execute();
  await db
    .insertInto('backup')
    .values({ manifest: JSON.stringify(manifest) })
    .execute();
  return manifest;
}

export async function checkBackup(path: string): Promise<Manifest> {
  await requireSound(path);
  return withFile(path, 'read', async ({ db }) => {
    await versionOf(db);
    return manifestIn(db);
  });
}

/** Gives `work` the backup in today's format. An older one is migrated in a temporary copy. */
export async function withBackup<T>(
  path: string,
  work: (backup: Side, manifest: Manifest) => Promise<T>,
): Promise<T> {
  const manifest = await checkBackup(path);
  if (manifest.version === SCHEMA_VERSION) {
    return withFile(path, 'read', (file) => work(file, manifest));
  }
  const folder = await mkdtemp(join(tmpdir(), 'tapgate-restore-'));
  try {
    const copy = join(folder, 'backup');
    await copyFile(path, copy);
    await chmod(copy, 0o600);
    return await withFile(copy, 'write', async (file) => {
      await migrate(file.db);
      return work(file, manifest);
    });
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

async function manifestIn(db: Database): Promise<Manifest> {
  const query = db.withTables<Extra>().selectFrom('backup').select('manifest');
  return JSON.parse((await query.executeTakeFirstOrThrow()).manifest);
}

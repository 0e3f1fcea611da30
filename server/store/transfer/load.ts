import { sql } from 'kysely';
import { AuditLog } from '../audit.ts';
import { KeyStore } from '../keys.ts';
import { openBackend } from '../location.ts';
import { migrate } from '../migrate.ts';
import { SealedValueStore } from '../sealed-values.ts';
import type { Store } from '../store.ts';
import type { Database } from '../tables.ts';
import { withBackup } from './backup.ts';
import { BACKED_UP, COPIED, tablesOf } from './fates.ts';
import { type Counts, copyRows, type Side, withSnapshot } from './rows.ts';
import { SpentCodes } from './spent-codes.ts';

/** The target with its new rows, before anyone else can see them. */
export type Loaded = Pick<Store, 'audit' | 'keys' | 'sealedValues'> & { spentCodes: SpentCodes };

export interface Target {
  location: string;
  /** Whether what it holds may be deleted. */
  replace: boolean;
  signal?: AbortSignal | undefined;
}

/** Runs last in the transaction. If it throws, the target stays as it was. */
type Finish<T> = (loaded: Loaded, counts: Counts) => Promise<T>;

export function restoreBackup<T>(
  path: string,
  target: Target,
  finish: (loaded: Loaded, counts: Counts, takenAt: number) => Promise<T>,
): Promise<T> {
  return withBackup(path, (backup, { takenAt }) =>
    load(backup, BACKED_UP, target, (loaded, counts) => finish(loaded, counts, takenAt)),
  );
}

/** The source must be in today's format. */
export async function copyDatabase<T>(from: string, target: Target, finish: Finish<T>): Promise<T> {
  const source = await openBackend(from, Date.now);
  try {
    return await withSnapshot(source, (snapshot) => load(snapshot, COPIED, target, finish));
  } finally {
    await source.close();
  }
}

/** A node would go on answering from its cache of the old rows, or change rows already copied. */
export async function requireStopped(keys: KeyStore, which: string): Promise<void> {
  const names = (await keys.holders()).map(({ name }) => name).join(', ');
  if (!names) return;
  throw new Error(
    `The ${which} is in use by ${names}. Stop every node first; one that died is forgotten after 30 s.`,
  );
}

async function load<T>(
  source: Side,
  tables: readonly string[],
  { location, replace, signal }: Target,
  finish: Finish<T>,
): Promise<T> {
  const target = await openBackend(location, Date.now).catch((error) => {
    if (!/^SQLITE_(NOTADB|CORRUPT)/.test(error.code)) throw error;
    throw new Error(`${location} is damaged, or not a database. Move it and its -wal file aside.`);
  });
  try {
    // A node that starts meanwhile waits here too, to migrate.
    return await target.exclusively(async (db) => {
      await migrate(db);
      const keys = new KeyStore(db, Date.now);
      await requireStopped(keys, 'target database');
      await empty(db, replace);
      const counts = await copyRows(source, { kind: target.kind, db }, tables, signal);
      if (target.kind === 'postgres') {
        await sql`analyze ${sql.join(tables.map((table) => sql.table(table)))}`.execute(db);
      }
      const stores = { audit: new AuditLog(db, Date.now), sealedValues: new SealedValueStore(db) };
      return finish({ ...stores, keys, spentCodes: new SpentCodes(db) }, counts);
    });
  } finally {
    await target.close();
  }
}

async function empty(db: Database, replace: boolean): Promise<void> {
  for (const name of tablesOf('lasting', 'live').reverse()) {
    const table = sql.table(name);
    // A server that was only started and stopped has noted its key, and nothing else.
    const guarded = !replace && name !== 'keys';
    if (guarded && (await sql`select 1 from ${table} limit 1`.execute(db)).rows.length > 0) {
      throw new Error(
        `The target database is not empty: it has ${name}. To delete what it holds, add --replace.`,
      );
    }
    await sql`delete from ${table}`.execute(db);
  }
}

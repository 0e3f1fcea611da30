import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { appendFile, open, stat } from 'node:fs/promises';
import { Kysely, SqliteDialect } from 'kysely';
import { connectSqlite } from '../sqlite/connect.ts';
import { BACKUP_ID } from '../sqlite.ts';
import type { Tables } from '../tables.ts';
import type { Side } from './rows.ts';

/**
 * A backup is an SQLite database followed by its SHA-256, which SQLite ignores. SQLite's own check
 * would miss a changed value. The header's `user_version` is the version of this layout.
 */
const LAYOUT = 1;
const DIGEST_BYTES = 32;
const HEADER = { magic: 'SQLite format 3\0', userVersion: 60, applicationId: 68, bytes: 100 };

/** Opens a file that nothing else uses. A failed draft is thrown away, so it keeps no journal. */
export async function withFile<T>(
  path: string,
  access: 'read' | 'write',
  work: (file: Side) => Promise<T>,
): Promise<T> {
  const database = connectSqlite(path, { readonly: access === 'read', fileMustExist: true });
  try {
    database.pragma('trusted_schema = OFF');
    if (access === 'write') {
      database.pragma('journal_mode = MEMORY');
      database.pragma('synchronous = OFF');
      database.pragma(`application_id = ${BACKUP_ID}`);
      database.pragma(`user_version = ${LAYOUT}`);
    }
    const db = new Kysely<Tables>({ dialect: new SqliteDialect({ database }) });
    return await work({ kind: 'sqlite', db });
  } finally {
    database.close();
  }
}

export async function appendDigest(path: string): Promise<void> {
  await appendFile(path, await digestOf(path, Infinity));
}

export async function isBackup(path: string): Promise<boolean> {
  return (await endsOf(path)).kind === 'backup';
}

/** Throws unless it is a whole backup in a layout that this release reads. */
export async function requireSound(path: string): Promise<void> {
  const { kind, layout, size, digest } = await endsOf(path);
  if (kind === 'other') {
    throw new Error(
      `${path} is not a Tapgate backup. If it is compressed or encrypted, undo that first.`,
    );
  }
  if (kind === 'database') {
    throw new Error(
      `${path} is an SQLite database, not a backup. If it is Tapgate’s, name it as "database" in ` +
        'a configuration and run "tapgate db backup" with that.',
    );
  }
  if (layout > LAYOUT) throw new Error(`${path} was made by a newer release. Upgrade Tapgate.`);
  if (!digest.equals(await digestOf(path, size - DIGEST_BYTES))) {
    throw new Error(`${path} is damaged or cut short: its checksum is wrong. Use another copy.`);
  }
}

interface Ends {
  kind: 'backup' | 'database' | 'other';
  layout: number;
  size: number;
  digest: Buffer;
}

async function endsOf(path: string): Promise<Ends> {
  const [header, digest] = [Buffer.alloc(HEADER.bytes), Buffer.alloc(DIGEST_BYTES)];
  const stats = await stat(path);
  if (stats.isFile() && stats.size >= HEADER.bytes) {
    const file = await open(path);
    await Promise.all([
      file.read(header, 0, HEADER.bytes, 0),
      file.read(digest, 0, DIGEST_BYTES, stats.size - DIGEST_BYTES),
    ]).finally(() => file.close());
  }
  const isSqlite = header.toString('latin1').startsWith(HEADER.magic);
  const ours = header.readUInt32BE(HEADER.applicationId) === BACKUP_ID ? 'backup' : 'database';
  const layout = header.readUInt32BE(HEADER.userVersion);
  return { kind: isSqlite ? ours : 'other', layout, size: stats.size, digest };
}

async function digestOf(path: string, length: number): Promise<Buffer> {
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(path, { end: length - 1 })) hash.update(chunk);
  return hash.digest();
}

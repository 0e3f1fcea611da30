import { setImmediate } from 'node:timers/promises';
import { CompiledQuery, sql } from 'kysely';
import { messageOf } from '../../../protocol/text.ts';
import type { Backend } from '../backend.ts';
import type { Database } from '../tables.ts';
import { tablesOf } from './fates.ts';

type Row = Record<string, unknown>;

/** Few enough for either database's limit on the values in one statement. */
const PAGE = 500;

/** A database, or one transaction in it. */
export type Side = Pick<Backend, 'kind' | 'db'>;

/** Rows by table. */
export type Counts = Record<string, number>;

/** `work` sees the database as it was at one moment, and holds up no writer. */
export function withSnapshot<T>(
  { kind, db }: Side,
  work: (snapshot: Side) => Promise<T>,
): Promise<T> {
  return db
    .transaction()
    .setIsolationLevel('repeatable read')
    .setAccessMode('read only')
    .execute((transaction) => work({ kind, db: transaction }));
}

/** Holds one page in memory at a time. */
export async function copyRows(
  from: Side,
  to: Side,
  tables: readonly string[],
  signal: AbortSignal | undefined,
): Promise<Counts> {
  const counts: Counts = {};
  for (const table of tables) {
    let count = 0;
    for await (const rows of from.kind === 'sqlite'
      ? stepped(from.db, table)
      : fetched(from.db, table)) {
      await insert(to, table, rows).catch((error) => {
        throw new Error(`Could not write the table ${table}: ${messageOf(error)}.`);
      });
      count += rows.length;
      // SQLite never waits, so a signal would otherwise go unheard.
      await setImmediate();
      signal?.throwIfAborted();
    }
    counts[table] = count;
  }
  return counts;
}

async function* stepped(db: Database, table: string): AsyncGenerator<Row[]> {
  const untyped = db.withTables<Record<string, Row>>();
  let rows: Row[] = [];
  for await (const row of untyped.selectFrom<string>(table).selectAll().stream()) {
    if (rows.push(row) < PAGE) continue;
    yield rows;
    rows = [];
  }
  if (rows.length > 0) yield rows;
}

async function* fetched(db: Database, table: string): AsyncGenerator<Row[]> {
  await sql`declare page no scroll cursor for select * from ${sql.table(table)}`.execute(db);
  for (;;) {
    const { rows } = await sql<Row>`fetch ${sql.lit(PAGE)} from page`.execute(db);
    if (rows.length === 0) break;
    yield rows;
  }
  await sql`close page`.execute(db);
}

/** The query builder would take longer over so many values than the database does. */
async function insert({ kind, db }: Side, table: string, rows: Row[]): Promise<void> {
  const columns = Object.keys(rows[0] ?? {});
  const head = sql`insert into ${sql.table(table)} (${sql.join(columns.map((name) => sql.id(name)))})`;
  let place = 0;
  const mark = (): string => (kind === 'sqlite' ? '?' : `$${++place}`);
  const tuples = rows.map(() => `(${columns.map(mark)})`);
  const tail = tablesOf('record').includes(table) ? 'on conflict do nothing' : '';
  const text = `${head.compile(db).sql} values ${tuples} ${tail}`;
  await db.executeQuery(CompiledQuery.raw(text, rows.flatMap(Object.values)));
}

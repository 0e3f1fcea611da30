import type { Compilable, CompiledQuery, Insertable, QueryResult } from 'kysely';
import type { Database, Tables } from './tables.ts';

type Value = string | number | null;

class Placeholder {
  readonly place: number;

  constructor(place: number) {
    this.place = place;
  }
}

/**
 * For the queries of every login, where building one costs more than running it. `build` is called
 * once, with stand-ins for its arguments: it may pass them on as values, but not look at them.
 */
export function prepared<Args extends Value[], Row>(
  build: (db: Database, ...args: Args) => Compilable<Row>,
): (db: Database, ...args: Args) => Promise<QueryResult<Row>> {
  const compiled = new WeakMap<Database, CompiledQuery<Row>>();
  return (db, ...args) => {
    let query = compiled.get(db);
    if (!query) {
      const standIns: unknown[] = args.map((_, place) => new Placeholder(place));
      query = build(db, ...(standIns as Args)).compile();
      compiled.set(db, query);
    }
    const parameters = query.parameters.map((one) =>
      one instanceof Placeholder ? args[one.place] : one,
    );
    return db.executeQuery({ ...query, parameters });
  };
}

type Insert = (db: Database, ...values: Value[]) => Promise<unknown>;
const inserts = new Map<string, Insert>();

/** A plain insert of one row, prepared for each set of columns. */
export async function insertRow<Table extends keyof Tables>(
  db: Database,
  table: Table,
  row: Insertable<Tables[Table]> & Record<string, Value>,
): Promise<void> {
  const columns = Object.keys(row);
  const key = `${table} ${columns}`;
  let insert = inserts.get(key);
  if (!insert) {
    insert = prepared((on, ...values: Value[]) =>
      on
        .withTables<Record<string, Record<string, unknown>>>()
        .insertInto<string>(table)
        .values(Object.fromEntries(columns.map((column, place) => [column, values[place]]))),
    );
    inserts.set(key, insert);
  }
  await insert(db, ...Object.values<Value>(row));
}

import { type Insertable, type RawBuilder, sql } from 'kysely';
import { codeOf } from '../../protocol/text.ts';
import type { Clock } from '../clock.ts';
import type { Account } from './accounts.ts';
import type { CardName } from './card-links.ts';
import { type OtpToken, tokenRow } from './otp-tokens.ts';
import type { Database, Tables } from './tables.ts';

const TABLES = ['accounts', 'card_links', 'otp_tokens'] as const;

/** Keeps the widest table below the 32,766 values that SQLite takes in one statement. */
const ROWS_PER_STATEMENT = 500;

/** SQLite's codes for a broken constraint, and PostgreSQL's. */
const CONSTRAINT_CODE = /^(SQLITE_CONSTRAINT|23)/;

export interface Batch {
  accounts: Pick<Account, 'login' | 'groups' | 'passwordHash'>[];
  cardLinks: (CardName & { login: string })[];
  tokens: OtpToken[];
}

class Overfull extends Error {}

/** Reads and writes in bulk, since a query for each row of a large file would take minutes. */
export class ImportStore {
  readonly #db: Database;
  readonly #clock: Clock;

  constructor(db: Database, clock: Clock) {
    this.#db = db;
    this.#clock = clock;
  }

  async logins(): Promise<Set<string>> {
    const rows = await this.#db.selectFrom('accounts').select('login').execute();
    return new Set(rows.map(({ login }) => login));
  }

  tokens(): Promise<Pick<Tables['otp_tokens'], 'login' | 'serial' | 'fingerprint'>[]> {
    return this.#db.selectFrom('otp_tokens').select(['login', 'serial', 'fingerprint']).execute();
  }

  /** From each linked name of that kind to its account. */
  async cardOwners(kind: string): Promise<Map<string, string>> {
    const query = this.#db.selectFrom('card_links').select(['name', 'login']);
    const rows = await query.where('kind', '=', kind).execute();
    return new Map(rows.map(({ name, login }) => [name, login]));
  }

  /** Adds all or nothing. False if what is stored has changed so that the batch no longer fits. */
  async add({ accounts, cardLinks, tokens }: Batch, maxTokensPerUser: number): Promise<boolean> {
    const now = this.#clock();
    const accountRows = accounts.map(({ login, groups, passwordHash }) => ({
      login,
      group_names: JSON.stringify(groups),
      password_hash: passwordHash ?? null,
      disabled: 0,
      created_at: now,
    }));
    // In the order of their random ids, rows fill the index page by page.
    const tokenRows = tokens.map(tokenRow).sort((a, b) => (a.id < b.id ? -1 : 1));
    const holders = new Set(tokens.map(({ login }) => login));

    return this.#db.connection().execute(async (connection) => {
      try {
        const copies = [
          await stage(connection, 'accounts', accountRows),
          await stage(connection, 'card_links', cardLinks),
          await stage(connection, 'otp_tokens', tokenRows),
        ];
        await connection.transaction().execute(async (db) => {
          for (const copy of copies) await copy?.execute(db);
          const overfull = await loginsWithMoreTokens(db, maxTokensPerUser);
          if (overfull.some((login) => holders.has(login))) throw new Overfull();
        });
        return true;
      } catch (error) {
        if (error instanceof Overfull || breaksConstraint(error)) return false;
        throw error;
      } finally {
        for (const table of TABLES) {
          await connection.schema.dropTable(`staged_${table}`).ifExists().execute();
        }
      }
    });
  }
}

/**
 * Puts rows in a temporary table, which locks nothing, and returns the statement that copies them
 * over. A running server then waits only for that copy.
 */
async function stage<Table extends (typeof TABLES)[number]>(
  db: Database,
  table: Table,
  rows: Insertable<Tables[Table]>[],
): Promise<RawBuilder<unknown> | undefined> {
  if (!rows[0]) return undefined;
  const names = Object.keys(rows[0]);
  const columns = sql.join(names.map((name) => sql.id(name)));
  const [target, staged] = [sql.table(table), sql.table(`staged_${table}`)];
  await sql`create temporary table ${staged} as select ${columns} from ${target} limit 0`.execute(
    db,
  );

  const untyped = db.withTables<Record<string, Record<string, unknown>>>();
  for (let start = 0; start < rows.length; start += ROWS_PER_STATEMENT) {
    const some: Record<string, unknown>[] = rows.slice(start, start + ROWS_PER_STATEMENT);
    await untyped.insertInto<string>(`staged_${table}`).values(some).execute();
  }
  return sql`insert into ${target} (${columns}) select ${columns} from ${staged}`;
}

async function loginsWithMoreTokens(db: Database, limit: number): Promise<string[]> {
  const rows = await db
    .selectFrom('otp_tokens')
    .select('login')
    .where('login', 'is not', null)
    .groupBy('login')
    .having(({ fn }) => fn.countAll(), '>', limit)
    .execute();
  return rows.flatMap(({ login }) => login ?? []);
}

function breaksConstraint(error: unknown): boolean {
  return CONSTRAINT_CODE.test(codeOf(error));
}

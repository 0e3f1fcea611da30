import type { CompiledQuery, Insertable } from 'kysely';
import type { Clock } from '../clock.ts';
import type { Account } from './accounts.ts';
import type { CardName } from './card-links.ts';
import { type OtpToken, tokenRow } from './otp-tokens.ts';
import type { Database, Tables } from './tables.ts';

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
  async add(batch: Batch, maxTokensPerUser: number): Promise<boolean> {
    // A running server waits for this transaction, so the statements are made before it starts.
    const statements = this.#statements(batch);
    const holders = new Set(batch.tokens.map(({ login }) => login));
    try {
      await this.#db.transaction().execute(async (db) => {
        for (const statement of statements) await db.executeQuery(statement);
        const overfull = await loginsWithMoreTokens(db, maxTokensPerUser);
        if (overfull.some((login) => holders.has(login))) throw new Overfull();
      });
      return true;
    } catch (error) {
      if (error instanceof Overfull || breaksConstraint(error)) return false;
      throw error;
    }
  }

  #statements({ accounts, cardLinks, tokens }: Batch): CompiledQuery[] {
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
    return [
      ...this.#inserts('accounts', accountRows),
      ...this.#inserts('card_links', cardLinks),
      ...this.#inserts('otp_tokens', tokenRows),
    ];
  }

  *#inserts<Table extends keyof Tables>(
    table: Table,
    rows: Insertable<Tables[Table]>[],
  ): Generator<CompiledQuery> {
    for (let start = 0; start < rows.length; start += ROWS_PER_STATEMENT) {
      const some = rows.slice(start, start + ROWS_PER_STATEMENT);
      yield this.#db.insertInto(table).values(some).compile();
    }
  }
}

async function loginsWithMoreTokens(db: Database, limit: number): Promise<string[]> {
  const rows = await db
    .selectFrom('otp_tokens')
    .select('login')
    .groupBy('login')
    .having(({ fn }) => fn.countAll(), '>', limit)
    .execute();
  return rows.flatMap(({ login }) => login ?? []);
}

function breaksConstraint(error: unknown): boolean {
  return error instanceof Error && 'code' in error && CONSTRAINT_CODE.test(String(error.code));
}

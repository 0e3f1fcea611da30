import type Sqlite from 'better-sqlite3';
import {
  CompiledQuery,
  type DatabaseConnection,
  type Driver,
  type QueryCompiler,
  type SelectModifierNode,
  SqliteDialect,
  SqliteDriver,
  SqliteQueryCompiler,
  type TransactionSettings,
} from 'kysely';
import { Journal } from './journal.ts';
import { patient } from './patient-connection.ts';

const MAX_STATEMENTS = 500;
const ROW_LOCK = /^(For|SkipLocked)/;

/** Kysely's dialect, with statements prepared once, and no answer before a write is on disk. */
export class DurableSqlite extends SqliteDialect {
  readonly #database: Sqlite.Database;

  constructor(database: Sqlite.Database) {
    super({ database });
    this.#database = database;
  }

  override createDriver(): Driver {
    return new DurableDriver(new Statements(this.#database));
  }

  override createQueryCompiler(): QueryCompiler {
    return new WithoutRowLocks();
  }
}

/** Queries lock rows for PostgreSQL's sake. Here a transaction has the whole database. */
class WithoutRowLocks extends SqliteQueryCompiler {
  protected override visitSelectModifier(node: SelectModifierNode): void {
    if (!ROW_LOCK.test(node.modifier ?? '')) super.visitSelectModifier(node);
  }
}

class Statements {
  readonly database: Sqlite.Database;
  readonly #prepared = new Map<string, Sqlite.Statement<unknown[]>>();
  wrote = false;

  constructor(database: Sqlite.Database) {
    this.database = database;
  }

  get inTransaction(): boolean {
    return this.database.inTransaction;
  }

  prepare(sql: string): Sqlite.Statement<unknown[]> {
    let statement = this.#prepared.get(sql);
    if (!statement) {
      if (this.#prepared.size >= MAX_STATEMENTS) this.#prepared.clear();
      statement = this.database.prepare(sql);
      this.#prepared.set(sql, statement);
    }
    if (!statement.readonly) this.wrote = true;
    return statement;
  }

  close(): void {
    this.database.close();
  }
}

class DurableDriver extends SqliteDriver {
  readonly #statements: Statements;
  readonly #journal: Journal;

  constructor(statements: Statements) {
    super({ database: statements });
    this.#statements = statements;
    this.#journal = new Journal(`${statements.database.name}-wal`);
  }

  override async acquireConnection(): Promise<DatabaseConnection> {
    return patient(await super.acquireConnection());
  }

  /** One that took the write lock later would fail, not wait, if another process had written. */
  override async beginTransaction(
    connection: DatabaseConnection,
    settings?: TransactionSettings,
  ): Promise<void> {
    const begin = settings?.accessMode === 'read only' ? 'begin' : 'begin immediate';
    await connection.executeQuery(CompiledQuery.raw(begin));
  }

  /** Kysely awaits this before it gives any result. Others use the connection meanwhile. */
  override async releaseConnection(): Promise<void> {
    const flushed = this.#statements.wrote && this.#journal.flush();
    this.#statements.wrote = false;
    await super.releaseConnection();
    await flushed;
  }

  override async destroy(): Promise<void> {
    await this.#journal.close();
    await super.destroy();
  }
}

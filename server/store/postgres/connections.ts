import type { PostgresPool, PostgresPoolClient } from 'kysely';
import pg from 'pg';
import { messageOf } from '../../../protocol/text.ts';

const POOL_SIZE = 10;
const CONNECT_MS = 5000;

/** Statements are named, so that each connection plans them once. Long ones are bulk work. */
const NAMED = { count: 500, length: 2000 };

/** An acknowledged write must be on disk, whatever the database's default. Stricter ones stand. */
const DURABLE = `select set_config('synchronous_commit', 'on', false)
  where current_setting('synchronous_commit') = 'off'`;

/**
 * After waiting for a lock, a statement must see what its holder did. At a stricter level it would
 * not, and a password reset could miss a session.
 */
const READ_COMMITTED = 'set session characteristics as transaction isolation level read committed';

export function connectionSettings(url: string, timeout: number | undefined): pg.ClientConfig {
  const types = new pg.TypeOverrides();
  // Times and counters stay far below 2^53.
  types.setTypeParser(pg.types.builtins.INT8, Number);
  return {
    connectionString: url,
    fallback_application_name: 'tapgate',
    connectionTimeoutMillis: CONNECT_MS,
    keepAlive: true,
    keepAliveInitialDelayMillis: 30_000,
    types,
    ...(timeout && {
      statement_timeout: timeout,
      // For a database that cannot answer at all, and for a node that froze while holding locks.
      query_timeout: timeout + 1000,
      idle_in_transaction_session_timeout: timeout,
    }),
  };
}

/** A broken connection also fails its next query, which is where that is dealt with. */
export function ignore(): void {}

export function createPool(settings: pg.ClientConfig): PostgresPool {
  const pool = new pg.Pool({ ...settings, max: POOL_SIZE, idleTimeoutMillis: 600_000 });
  pool.on('error', ignore);
  const names = new Map<string, string>();
  const nameOf = (text: string): string | undefined => {
    if (!names.has(text) && names.size < NAMED.count && text.length < NAMED.length) {
      names.set(text, `s${names.size}`);
    }
    return names.get(text);
  };

  const adapted = new WeakMap<pg.PoolClient, PostgresPoolClient>();
  return {
    async connect() {
      const client = await pool.connect().catch((error) => {
        throw new Error(`Cannot connect to PostgreSQL (${messageOf(error) || error.code}).`);
      });
      const known = adapted.get(client);
      if (known) return known;

      const fresh = adapt(client.on('error', ignore), nameOf);
      await fresh.query(`${READ_COMMITTED}; ${DURABLE}`, []).catch((error) => {
        fresh.release();
        throw error;
      });
      adapted.set(client, fresh);
      return fresh;
    },
    end: () => pool.end(),
  };
}

/** After a failure the connection may be dead, or still busy, so it is not used again. */
function adapt(
  client: pg.PoolClient,
  nameOf: (text: string) => string | undefined,
): PostgresPoolClient {
  let failed = false;
  const query = (text: string, values: unknown[]): Promise<pg.QueryResult> => {
    const name = values.length > 0 ? nameOf(text) : undefined;
    return client.query({ ...(name && { name }), text, values }).catch((error) => {
      failed = true;
      // PostgreSQL's details quote the row, and errors are logged.
      throw Object.assign(new Error(messageOf(error)), { code: error.code });
    });
  };
  // Kysely's type also has an overload for cursors, which it uses only when given one.
  return { query, release: () => client.release(failed) } as unknown as PostgresPoolClient;
}

import { sql } from 'kysely';
import type { Backend } from './backend.ts';

const EXPIRING = [
  'sessions',
  'cookie_marks',
  'leases',
  'devices',
  'used_cards',
  'login_history',
  'one_time_values',
  'throttles',
  'changes',
] as const;

/** Few enough that a check or a login never waits long behind one. */
export const SWEEP_BATCH = 100;

/** A backlog is left for later sweeps, so that one never holds up a shutdown for long. */
const MAX_BATCHES = 500;

/** Deletes rows whose `column` is `limit` or less. Nodes that do so together share the work. */
async function deleteInBatches(
  { db, rowId }: Pick<Backend, 'db' | 'rowId'>,
  table: string,
  column: string,
  limit: number,
): Promise<void> {
  const untyped = db.withTables<Record<string, Record<string, number>>>();
  const due = untyped.selectFrom<string>(table).select(sql.ref<number>(rowId).as('id'));
  const batch = due.where(sql.ref(column), '<=', limit).limit(SWEEP_BATCH).forUpdate().skipLocked();
  const query = untyped.deleteFrom<string>(table).where(sql.ref(rowId), 'in', batch);
  for (let round = 0; round < MAX_BATCHES; round++) {
    const { numDeletedRows } = await query.executeTakeFirstOrThrow();
    if (numDeletedRows < SWEEP_BATCH) return;
  }
}

export async function sweep(backend: Pick<Backend, 'db' | 'rowId'>, now: number): Promise<void> {
  for (const table of EXPIRING) await deleteInBatches(backend, table, 'expires_at', now);
}

import { setImmediate } from 'node:timers/promises';
import { type SelectQueryBuilder, sql } from 'kysely';
import type { AuditOutcome, AuditRecord, EventName } from '../audit/event.ts';
import type { Database, Tables } from './tables.ts';

type Row = Tables['audit_events'];

const ROWS_PER_WRITE = 250;
const ROWS_PER_PAGE = 1000;
const ROWS_PER_SPAN = 20_000;
/** With a sweep a minute, this outruns a thousand records a second. */
const PAGES_PER_SWEEP = 100;

const CHANGING = [
  'event',
  'outcome',
  'login',
  'address',
  'site',
  'method',
  'reason',
  'actor',
  'details',
  'count',
] as const;

export interface AuditFilter {
  user?: string | undefined;
  address?: string | undefined;
  site?: string | undefined;
  reason?: string | undefined;
  events?: readonly EventName[] | undefined;
  outcomes?: readonly AuditOutcome[] | undefined;
  since?: number | undefined;
  /** The first time that is left out. */
  until?: number | undefined;
}

export class AuditRows {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  async add(records: readonly AuditRecord[]): Promise<void> {
    for (const rows of inChunks(records)) {
      await this.#db.insertInto('audit_events').values(rows).execute();
    }
  }

  /** Adds records, or brings up to date those that are there. */
  async put(records: readonly AuditRecord[]): Promise<void> {
    for (const rows of inChunks(records)) {
      await this.#db
        .insertInto('audit_events')
        .values(rows)
        .onConflict((conflict) =>
          conflict
            .columns(['at', 'seq'])
            .doUpdateSet(({ ref }) =>
              Object.fromEntries(CHANGING.map((column) => [column, ref(`excluded.${column}`)])),
            ),
        )
        .execute();
      await setImmediate();
    }
  }

  /** No statement looks at more than a span of rows, however few of them match. */
  async *pages(filter: AuditFilter): AsyncGenerator<AuditRecord[]> {
    const { user, until = Number.MAX_SAFE_INTEGER } = filter;
    let since = filter.since ?? 0;
    while (since < until) {
      const edge = await this.#matching({ user })
        .select('at')
        .where('at', '>=', since)
        .orderBy('at')
        .limit(1)
        .offset(ROWS_PER_SPAN)
        .executeTakeFirst();
      const end = edge ? Math.min(edge.at + 1, until) : until;
      yield* this.#between(since, end, filter);
      since = end;
    }
  }

  async removeBefore(time: number): Promise<void> {
    const oldest = this.#db
      .selectFrom('audit_events')
      .select(['at', 'seq'])
      .where('at', '<', time)
      .orderBy('at')
      .limit(ROWS_PER_PAGE);
    for (let page = 0; page < PAGES_PER_SWEEP; page++) {
      const { numDeletedRows } = await this.#db
        .deleteFrom('audit_events')
        .where(sql<boolean>`(at, seq) in ${oldest}`)
        .executeTakeFirstOrThrow();
      if (numDeletedRows < ROWS_PER_PAGE) return;
      await setImmediate();
    }
  }

  /** Each page starts from the key of the last, so a slow reader holds no transaction open. */
  async *#between(since: number, end: number, filter: AuditFilter): AsyncGenerator<AuditRecord[]> {
    const query = this.#matching(filter)
      .selectAll()
      .where('at', '<', end)
      .orderBy('at')
      .orderBy('seq')
      .limit(ROWS_PER_PAGE);
    let after: Pick<Row, 'at' | 'seq'> | undefined = { at: since, seq: -1 };
    while (after) {
      const rows: Row[] = await query
        .where(sql<boolean>`(at, seq) > (${after.at}, ${after.seq})`)
        .execute();
      if (rows.length > 0) yield rows.map(toRecord);
      after = rows[ROWS_PER_PAGE - 1];
    }
  }

  #matching(filter: AuditFilter): SelectQueryBuilder<Tables, 'audit_events', object> {
    const { user, address, site, events, outcomes, reason } = filter;
    let query = this.#db.selectFrom('audit_events');
    if (user !== undefined) query = query.where('login', '=', user);
    if (address !== undefined) query = query.where('address', '=', address);
    if (site !== undefined) query = query.where('site', '=', site);
    if (events) query = query.where('event', 'in', events);
    if (outcomes) query = query.where('outcome', 'in', outcomes);
    if (reason !== undefined) query = query.where('reason', '=', reason);
    return query;
  }
}

function* inChunks(records: readonly AuditRecord[]): Generator<Row[]> {
  for (let start = 0; start < records.length; start += ROWS_PER_WRITE) {
    yield records.slice(start, start + ROWS_PER_WRITE).map(toRow);
  }
}

function toRow(record: AuditRecord): Row {
  return {
    at: record.at,
    seq: record.seq,
    node: record.node,
    event: record.event,
    outcome: record.outcome,
    login: record.user ?? null,
    address: record.address ?? null,
    site: record.site ?? null,
    method: record.method ?? null,
    reason: record.reason ?? null,
    actor: record.actor ?? null,
    details: record.details ? JSON.stringify(record.details) : null,
    count: record.count,
  };
}

function toRecord(row: Row): AuditRecord {
  return {
    at: row.at,
    seq: row.seq,
    node: row.node,
    event: row.event,
    outcome: row.outcome,
    user: row.login ?? undefined,
    address: row.address ?? undefined,
    site: row.site ?? undefined,
    method: row.method ?? undefined,
    reason: row.reason ?? undefined,
    actor: row.actor ?? undefined,
    details: row.details ? JSON.parse(row.details) : undefined,
    count: row.count,
  };
}

import { setImmediate } from 'node:timers/promises';
import { type SelectQueryBuilder, sql } from 'kysely';
import type { AuditOutcome, AuditRecord, EventName } from '../audit/event.ts';
import type { Database, Tables } from './tables.ts';

type Row = Tables['audit_events'];

const ROWS_PER_WRITE = 250;
const ROWS_PER_PAGE = 1000;
/** With a sweep a minute, this outruns a thousand records a second. */
const PAGES_PER_SWEEP = 100;

export interface AuditFilter {
  user?: string | undefined;
  address?: string | undefined;
  site?: string | undefined;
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
          conflict.columns(['at', 'seq']).doUpdateSet(({ ref }) => ({
            outcome: ref('excluded.outcome'),
            login: ref('excluded.login'),
            method: ref('excluded.method'),
            reason: ref('excluded.reason'),
            details: ref('excluded.details'),
            count: ref('excluded.count'),
          })),
        )
        .execute();
      await setImmediate();
    }
  }

  /** Each page starts from the key of the last, so a slow reader holds no transaction open. */
  async *pages(filter: AuditFilter): AsyncGenerator<AuditRecord[]> {
    const query = this.#matching(filter).orderBy('at').orderBy('seq').limit(ROWS_PER_PAGE);
    let after = { at: filter.since ?? 0, seq: -1 };
    for (;;) {
      const rows = await query
        .where(sql<boolean>`(at, seq) > (${after.at}, ${after.seq})`)
        .execute();
      const last = rows.at(-1);
      if (!last) return;
      yield rows.map(toRecord);
      if (rows.length < ROWS_PER_PAGE) return;
      after = last;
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

  #matching(filter: AuditFilter): SelectQueryBuilder<Tables, 'audit_events', Row> {
    const { user, address, site, events, outcomes, until } = filter;
    let query = this.#db.selectFrom('audit_events').selectAll();
    if (user !== undefined) query = query.where('login', '=', user);
    if (address !== undefined) query = query.where('address', '=', address);
    if (site !== undefined) query = query.where('site', '=', site);
    if (events) query = query.where('event', 'in', events);
    if (outcomes) query = query.where('outcome', 'in', outcomes);
    if (until !== undefined) query = query.where('at', '<', until);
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

import { randomInt } from 'node:crypto';
import { hostname } from 'node:os';
import {
  type Action,
  type AuditEvent,
  type AuditOutcome,
  type AuditRecord,
  type Learn,
  learning,
} from '../audit/event.ts';
import { Folder } from '../audit/folder.ts';
import { tidy } from '../audit/tidy.ts';
import type { Clock } from '../clock.ts';
import { Refusal } from '../refusal.ts';
import { type AuditFilter, AuditRows } from './audit-rows.ts';
import type { Database } from './tables.ts';

/** The audit log. Call none of it from inside a transaction: SQLite has one connection. */
export class AuditLog {
  readonly #rows: AuditRows;
  readonly #clock: Clock;
  readonly #folder = new Folder((event) => this.#stamp(event));
  readonly #listeners: ((event: AuditEvent) => void)[] = [];
  readonly #told = new WeakSet<Refusal>();
  readonly #node = hostname();
  /** A random start keeps processes apart with no word between them. */
  #seq = randomInt(2 ** 47);
  #batch: { records: AuditRecord[]; written: Promise<void> } | undefined;

  constructor(db: Database, clock: Clock) {
    this.#rows = new AuditRows(db);
    this.#clock = clock;
  }

  /** Hears once of each of this process's events, folded or not. A listener must not throw. */
  subscribe(listener: (event: AuditEvent) => void): void {
    this.#listeners.push(listener);
  }

  /**
   * Resolves once the event is durable: await it before acknowledging what it tells of.
   * Events from one turn of the event loop share one statement and one commit.
   */
  async record(event: AuditEvent): Promise<void> {
    const tidied = tidy(event);
    if (!this.#batch) {
      const records: AuditRecord[] = [];
      const written = new Promise((resolve) => setImmediate(resolve)).then(() => {
        this.#batch = undefined;
        return this.#rows.add(records);
      });
      this.#batch = { records, written };
    }
    this.#batch.records.push(this.#stamp(tidied));
    await this.#batch.written;
    this.#announce(tidied);
  }

  /**
   * For a change that cannot be taken back. It is on record as `started` before `work` begins, so
   * nothing changes unrecorded.
   */
  async around<T>(given: Action, work: (learn: Learn) => Promise<T>): Promise<T> {
    const action = { ...given };
    const started = this.#stamp(tidy({ ...action, outcome: 'started' }));
    await this.#rows.add([started]);
    const settle = async (outcome: AuditOutcome, reason = action.reason): Promise<void> => {
      const event = tidy({ ...action, outcome, reason });
      await this.#rows.put([{ ...started, ...event }]);
      this.#announce(event);
    };
    const result = await work(learning(action)).catch(async (error) => {
      const isRefusal = error instanceof Refusal;
      if (isRefusal) this.#told.add(error);
      // The work's own error says more than a second one from the same store would.
      await (isRefusal ? settle('refused', error.code) : settle('failed')).catch(() => undefined);
      throw error;
    });
    await settle('success');
    return result;
  }

  /** For what a stranger can cause at will. It is folded with its repeats, and saved by `flush`. */
  refused(action: Action): void {
    const event = tidy({ ...action, outcome: 'refused' });
    this.#folder.add(event, this.#clock());
    this.#announce(event);
  }

  /** Records a `Refusal` once: where it is first caught, which is where most is known of it. */
  caught(error: unknown, action: Action): void {
    if (!(error instanceof Refusal) || this.#told.has(error)) return;
    this.#told.add(error);
    // Other refusals' messages may quote what was typed.
    const message = error.code === 'card-refused' ? error.message : undefined;
    this.refused({ ...action, reason: error.code, details: { ...action.details, message } });
  }

  /** Records the `Refusal` that `work` throws, if any. A success is for the work to record. */
  async watch<T>(given: Action, work: (learn: Learn) => Promise<T>): Promise<T> {
    const action = { ...given };
    try {
      return await work(learning(action));
    } catch (error) {
      this.caught(error, action);
      throw error;
    }
  }

  flush(): Promise<void> {
    return this.#folder.save((records) => this.#rows.put(records));
  }

  /** Oldest first, a page at a time. */
  search(filter: AuditFilter = {}): AsyncGenerator<AuditRecord[]> {
    return this.#rows.pages(filter);
  }

  /** Deletes records that are older than `retention`, in milliseconds. */
  expire(retention: number): Promise<void> {
    return this.#rows.removeBefore(this.#clock() - retention);
  }

  #stamp(event: AuditEvent): AuditRecord {
    return { ...event, at: this.#clock(), seq: this.#seq++, node: this.#node, count: 1 };
  }

  #announce(event: AuditEvent): void {
    for (const listener of this.#listeners) listener(event);
  }
}

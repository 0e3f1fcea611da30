import { networkOf } from '../http/addresses.ts';
import type { AuditEvent, AuditRecord } from './event.ts';

/** For one node. Those that name an account have their own share, which noise cannot use up. */
export const FOLDING = { window: 10 * 60_000, named: 2000, nameless: 500, perNetwork: 100 };

/**
 * Folds repeated refusals into counts. Past a limit it drops the account and then the address from
 * new ones, so a flood costs detail, but neither memory nor disk, and every refusal is still counted.
 */
export class Folder {
  readonly #stamp: (event: AuditEvent) => AuditRecord;
  readonly #records = new Map<string, AuditRecord>();
  readonly #used = new Map<string, number>();
  readonly #unsaved = new Set<AuditRecord>();
  #until = 0;

  constructor(stamp: (event: AuditEvent) => AuditRecord) {
    this.#stamp = stamp;
  }

  add(event: AuditEvent, now: number): void {
    // While the store is down the window stays open, or each new one would add to the backlog.
    if (now >= this.#until && this.#unsaved.size <= FOLDING.named + FOLDING.nameless) {
      this.#records.clear();
      this.#used.clear();
      this.#until = now + FOLDING.window;
    }
    const { address, user, outcome, method, reason } = event;
    const share = user ? 'named' : 'nameless';
    const network = networkOf(address ?? '');
    const bare = { event: event.event, outcome, method, reason, details: { folded: true } };
    const record =
      this.#place(event, { [share]: FOLDING[share], [network]: FOLDING.perNetwork }) ??
      this.#place(
        { ...bare, address },
        { nameless: FOLDING.nameless, [`folded ${network}`]: FOLDING.perNetwork },
      ) ??
      this.#records.get(keyOf(bare)) ??
      this.#open(bare);
    record.count++;
    this.#unsaved.add(record);
  }

  /** What has changed stays due until `write` succeeds. */
  async save(write: (records: AuditRecord[]) => Promise<void>): Promise<void> {
    const due = [...this.#unsaved].map((record) => ({ record, copy: { ...record } }));
    await write(due.map(({ copy }) => copy));
    for (const { record, copy } of due) {
      if (record.count === copy.count) this.#unsaved.delete(record);
    }
  }

  /** Undefined if the event is a new one, and any of the limits is reached. */
  #place(event: AuditEvent, limits: Record<string, number>): AuditRecord | undefined {
    const known = this.#records.get(keyOf(event));
    if (known) return known;
    const used = (name: string): number => this.#used.get(name) ?? 0;
    if (Object.entries(limits).some(([name, limit]) => used(name) >= limit)) return undefined;
    for (const name of Object.keys(limits)) this.#used.set(name, used(name) + 1);
    return this.#open(event);
  }

  #open(event: AuditEvent): AuditRecord {
    const record = { ...this.#stamp(event), count: 0 };
    this.#records.set(keyOf(event), record);
    return record;
  }
}

function keyOf(one: AuditEvent): string {
  const { event, outcome, user, address, site, method, reason, actor, details } = one;
  return JSON.stringify([event, outcome, user, address, site, method, reason, actor, details]);
}

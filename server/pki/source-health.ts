import { messageOf, printable } from '../../protocol/text.ts';
import { Unreachable } from './downloads.ts';

interface Outage {
  since: number;
  lastTriedAt: number;
  failures: number;
}

/** After this many failures in a row an address is left alone for a while, so logins need not wait. */
const FAILURES_BEFORE_PAUSE = 3;
const PAUSE_MS = 5000;
const REPORT_AGAIN_MS = 60_000;
const MAX_ADDRESSES = 10_000;

/** Which addresses are down and since when, and what the administrator has yet to be told. */
export class SourceHealth {
  readonly fetches = { succeeded: 0, failed: 0 };
  readonly #outages = new Map<string, Outage>();
  readonly #reportedAt = new Map<string, number>();
  readonly #problems = new Map<string, string>();

  get unreachable(): number {
    return this.#outages.size;
  }

  downSince(address: string): number | undefined {
    return this.#outages.get(address)?.since;
  }

  /** Undefined if `fetch` fails, or is not even tried. */
  async attempt<T>(address: string, now: number, fetch: () => Promise<T>): Promise<T | undefined> {
    const outage = this.#outages.get(address);
    if (outage && outage.failures >= FAILURES_BEFORE_PAUSE) {
      if (now < outage.lastTriedAt + PAUSE_MS) return undefined;
      outage.lastTriedAt = now;
    }
    try {
      const result = await fetch();
      this.fetches.succeeded++;
      this.#outages.delete(address);
      return result;
    } catch (error) {
      this.fetches.failed++;
      this.report(address, now, messageOf(error));
      if (error instanceof Unreachable) this.#noteOutage(address, now);
      else this.#outages.delete(address);
      return undefined;
    }
  }

  report(address: string, now: number, problem: string): void {
    if (now < (this.#reportedAt.get(address) ?? -Infinity) + REPORT_AGAIN_MS) return;
    if (this.#reportedAt.size >= MAX_ADDRESSES) this.#reportedAt.clear();
    this.#reportedAt.set(address, now);
    this.#problems.set(address, printable(`${address}: ${problem}`));
  }

  takeProblems(): string[] {
    const problems = [...this.#problems.values()];
    this.#problems.clear();
    return problems;
  }

  /** So that a reload neither starts a grace period again nor resets a counter. */
  inherit(previous: SourceHealth): void {
    Object.assign(this.fetches, previous.fetches);
    for (const [address, outage] of previous.#outages) this.#outages.set(address, { ...outage });
  }

  #noteOutage(address: string, now: number): void {
    const { since = now, failures = 0 } = this.#outages.get(address) ?? {};
    if (failures === 0 && this.#outages.size >= MAX_ADDRESSES) return;
    this.#outages.set(address, { since, lastTriedAt: now, failures: failures + 1 });
  }
}

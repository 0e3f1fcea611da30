const FAILURES_ALLOWED = 2;
const SET_ASIDE_MS = 5 * 60_000;

/** Remembers which modules bring the host down, so that one bad module cannot hide the others. */
export class ModuleRecord {
  readonly #failures = new Map<string, { inARow: number; at: number }>();

  failed(module: string, now: number): void {
    const inARow = (this.#failures.get(module)?.inARow ?? 0) + 1;
    this.#failures.set(module, { inARow, at: now });
  }

  survived(module: string): void {
    this.#failures.delete(module);
  }

  pardonAll(): void {
    this.#failures.clear();
  }

  toAvoid(now: number): string[] {
    return [...this.#failures]
      .filter(([, { inARow, at }]) => inARow >= FAILURES_ALLOWED && now - at < SET_ASIDE_MS)
      .map(([module]) => module);
  }
}

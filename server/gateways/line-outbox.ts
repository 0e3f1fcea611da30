/** More would leave clients idle while we work, and then us while they do. */
const BATCH = 8;

/**
 * Has several connections write back to back, by the end of this turn of the event loop. A write
 * that has to wake its reader costs more than all the rest of a check.
 */
export class Outbox {
  readonly #due: (() => void)[] = [];
  #scheduled = false;

  add(write: () => void): void {
    if (this.#due.push(write) >= BATCH) this.#flush();
    if (this.#scheduled) return;
    this.#scheduled = true;
    setImmediate(() => {
      this.#scheduled = false;
      this.#flush();
    });
  }

  #flush(): void {
    for (const write of this.#due) write();
    this.#due.length = 0;
  }
}

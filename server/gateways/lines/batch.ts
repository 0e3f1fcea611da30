/** More would leave clients idle while we work, and then us while they do. */
const BATCH = 8;

/**
 * Has several connections answer back to back, and then write back to back, by the end of this
 * turn of the event loop. System calls in between would leave the processor's caches cold, and
 * each write would have to wake its reader.
 */
export class Batch {
  readonly #answers: (() => void)[] = [];
  readonly #writes: (() => void)[] = [];
  #scheduled = false;

  answer(task: () => void): void {
    if (this.#answers.push(task) >= BATCH) this.#run();
    else this.#schedule();
  }

  write(task: () => void): void {
    this.#writes.push(task);
    this.#schedule();
  }

  #schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    setImmediate(() => {
      this.#run();
      this.#scheduled = false;
    });
  }

  #run(): void {
    for (const task of this.#answers) task();
    this.#answers.length = 0;
    for (const task of this.#writes) task();
    this.#writes.length = 0;
  }
}

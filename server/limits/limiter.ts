import { Refusal } from '../refusal.ts';

/** Caps the work that strangers can start at once. The rest wait their turn, but not for long. */
export class Limiter {
  #free: number;
  readonly #patience: number;
  readonly #maxWaiting: number;
  readonly #waiting = new Set<() => void>();

  constructor(concurrency: number, patience: number, maxWaiting = 256) {
    this.#maxWaiting = maxWaiting;
    this.#free = concurrency;
    this.#patience = patience;
  }

  async run<T>(work: () => Promise<T>): Promise<T> {
    if (this.#free > 0) this.#free--;
    else await this.#turn();
    try {
      return await work();
    } finally {
      const [next] = this.#waiting;
      if (next) next();
      else this.#free++;
    }
  }

  #turn(): Promise<void> {
    if (this.#waiting.size >= this.#maxWaiting) throw new Refusal('busy');
    return new Promise((resolve, reject) => {
      const proceed = (): void => {
        clearTimeout(deadline);
        this.#waiting.delete(proceed);
        resolve();
      };
      const deadline = setTimeout(() => {
        this.#waiting.delete(proceed);
        reject(new Refusal('busy'));
      }, this.#patience);
      this.#waiting.add(proceed);
    });
  }
}

import type { Logger } from 'pino';

/** Background work that repeats, never overlaps itself, and logs a run of failures once. */
export class Chores {
  readonly #log: Logger;
  readonly #timers: NodeJS.Timeout[] = [];
  readonly #running = new Map<string, Promise<void>>();

  constructor(log: Logger) {
    this.#log = log;
  }

  every(interval: number, name: string, work: () => Promise<void>): void {
    let failing = false;
    const run = async (): Promise<void> => {
      try {
        await work();
        failing = false;
      } catch (error) {
        if (!failing) this.#log.error({ err: error }, `could not ${name}`);
        failing = true;
      }
    };
    const start = (): void => {
      if (this.#running.has(name)) return;
      this.#running.set(
        name,
        run().finally(() => this.#running.delete(name)),
      );
    };
    this.#timers.push(setInterval(start, interval));
  }

  async stop(): Promise<void> {
    this.#timers.forEach(clearInterval);
    await Promise.all(this.#running.values());
  }
}

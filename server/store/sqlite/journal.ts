import { type FileHandle, open } from 'node:fs/promises';
import { setImmediate } from 'node:timers/promises';

/**
 * Flushes SQLite's write-ahead log, which is what makes a commit durable. SQLite's own flush would
 * hold up the event loop for each commit; this one runs beside it, and serves many commits at once.
 * SQLite takes no lock on that file, so a second descriptor disturbs none.
 */
export class Journal {
  readonly #path: string;
  #file: FileHandle | undefined;
  #last: Promise<unknown> = Promise.resolve();
  #next: Promise<void> | undefined;
  #failure: Error | undefined;

  constructor(path: string) {
    this.#path = path;
  }

  /** A flush that is under way may have missed the caller's commit, so it waits for the next. */
  flush(): Promise<void> {
    if (!this.#next) {
      this.#next = this.#last.then(async () => {
        // The other requests of this turn of the event loop get to join.
        await setImmediate();
        this.#next = undefined;
        return this.#sync();
      });
      this.#last = this.#next.catch(() => undefined);
    }
    return this.#next;
  }

  async close(): Promise<void> {
    await this.#last;
    await this.#file?.close();
  }

  /** The system may drop the pages of a failed flush, so a later success would prove nothing. */
  async #sync(): Promise<void> {
    if (this.#failure) throw this.#failure;
    this.#file ??= await open(this.#path, 'r+');
    await this.#file.datasync().catch((cause) => {
      const message = 'The disk could not save the database. Repair it, then restart Tapgate.';
      this.#failure = new Error(message, { cause });
      throw this.#failure;
    });
  }
}

import type { Backend, ChangeListener } from './backend.ts';
import type { Database } from './tables.ts';

/**
 * Tells caches whose account or sessions have changed: at once in this process, and by the next
 * poll in any other, which is how a logout reaches other nodes and a command reaches the server.
 */
export class ChangeFeed {
  readonly #backend: Pick<Backend, 'db' | 'channel'>;
  readonly #listeners: ChangeListener[] = [];
  readonly #everyone: ChangeListener = {
    changed: (login) => {
      for (const listener of this.#listeners) listener.changed(login);
    },
    missed: () => {
      for (const listener of this.#listeners) listener.missed();
    },
  };

  constructor(backend: Pick<Backend, 'db' | 'channel'>) {
    this.#backend = backend;
  }

  subscribe(changed: (login: string) => void, missed: () => void = () => {}): void {
    this.#listeners.push({ changed, missed });
  }

  /**
   * Runs `work` in one transaction with the announcement, so neither happens without the other.
   * The account is locked meanwhile: a session that is being added either comes first, and is seen
   * by `work`, or waits, and sees what `work` did.
   */
  async about<T>(login: string, work: (transaction: Database) => Promise<T>): Promise<T> {
    const { db, channel } = this.#backend;
    try {
      return await db.transaction().execute(async (transaction) => {
        const account = transaction.selectFrom('accounts').select('login');
        await account.where('login', '=', login).forUpdate().execute();
        await channel.publish(transaction, login);
        return work(transaction);
      });
    } finally {
      // A failure can be the lost answer to a commit.
      this.#everyone.changed(login);
    }
  }

  /** Resolves once listeners have heard of all that was committed before the call. */
  poll(): Promise<void> {
    return this.#backend.channel.catchUp(this.#everyone);
  }
}

import { DAY_MS } from '../clock.ts';
import type { Settings } from '../config/schema.ts';
import { networkOf } from '../http/addresses.ts';
import { inWords } from '../pages/times.ts';
import { Refusal } from '../refusal.ts';
import type { Account } from '../store/accounts.ts';
import type { Allowance, ThrottleStore } from '../store/throttles.ts';

const MAX_WAITING_PER_ACCOUNT = 64;

export interface Guess {
  method: string;
  login: string;
  address: string;
  /** The account, if the browser has already proved another of its factors. */
  known: Account | undefined;
}

/**
 * Limits guesses at secrets. Cards are never counted here, and a browser that has proved
 * another factor has an allowance of its own, so a stranger's guesses cannot shut out a card holder.
 */
export class Throttle {
  readonly #store: ThrottleStore;
  readonly #limits: Settings['throttle'];
  /** Password hashing is slow on purpose. Past this many accounts, a quick no beats a long queue. */
  readonly #atOnce: number;
  readonly #queues = new Map<string, { last: Promise<unknown>; length: number }>();

  constructor(store: ThrottleStore, limits: Settings['throttle'], atOnce: number) {
    this.#atOnce = atOnce;
    this.#store = store;
    this.#limits = limits;
  }

  /** The try is counted first and given back on success, so parallel guesses gain nothing. */
  guess<T>(guess: Guess, check: () => Promise<T>): Promise<T> {
    return this.#inTurn(guess, async () => {
      const allowances = this.#allowancesFor(guess);
      await requireAllowance(this.#store, allowances, 'There have been too many tries.');
      const result = await check();
      if (result !== undefined) await this.#store.giveBack(allowances);
      return result;
    });
  }

  #allowancesFor({ method, login, address, known }: Guess): Allowance[] {
    const { window, perAccount, perAddress, perAccountAndAddress, secondFactorPerDay } =
      this.#limits;
    const network = networkOf(address);
    if (known) {
      // A new password shuts out whoever was guessing, so it starts the count afresh.
      const key = `known ${method} ${login} ${known.passwordHash}`;
      return [
        { key: `${key} ${network}`, limit: perAccountAndAddress, window },
        { key, limit: secondFactorPerDay, window: DAY_MS },
      ];
    }
    return [
      { key: `address ${network}`, limit: perAddress, window },
      { key: `pair ${network} ${login}`, limit: perAccountAndAddress, window },
      { key: `account ${login}`, limit: perAccount, window },
    ];
  }

  /** One account's tries run in turn, or right answers still being checked would use it up. */
  async #inTurn<T>({ login, known }: Guess, work: () => Promise<T>): Promise<T> {
    const queue = this.#queues.get(login) ?? { last: Promise.resolve(), length: 0 };
    // Strangers can fill only half the room, so that second factors are still checked.
    const room = known ? 2 * this.#atOnce : this.#atOnce;
    const full =
      queue.length === 0 ? this.#queues.size >= room : queue.length >= MAX_WAITING_PER_ACCOUNT;
    if (full) throw new Refusal('busy');

    const turn = queue.last.then(work, work);
    queue.last = turn;
    queue.length++;
    this.#queues.set(login, queue);
    try {
      return await turn;
    } finally {
      if (--queue.length === 0) this.#queues.delete(login);
    }
  }
}

export async function requireAllowance(
  store: ThrottleStore,
  allowances: Allowance[],
  complaint: string,
): Promise<void> {
  const minutes = Math.ceil((await store.take(allowances)) / 60_000);
  if (minutes === 0) return;
  const wait = minutes === 1 ? 'a minute' : inWords(minutes * 60_000);
  throw new Refusal('throttled', `${complaint} Try again in ${wait}.`);
}

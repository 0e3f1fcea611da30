import type { Settings } from '../config/schema.ts';
import { networkOf } from '../http/addresses.ts';
import { Refusal } from '../refusal.ts';
import type { Allowance, ThrottleStore } from '../store/throttles.ts';

/** Password hashing is slow on purpose. Past this many waiting, a quick no beats a long queue. */
const MAX_WAITING = 256;

export interface Guess {
  method: string;
  login: string;
  address: string;
  /** The browser has already proved another factor of this account. */
  known: boolean;
}

/**
 * Limits guesses at typed secrets. Cards are never counted here, and a browser that has proved
 * another factor has an allowance of its own, so a stranger's guesses cannot shut out a card holder.
 */
export class Throttle {
  readonly #store: ThrottleStore;
  readonly #limits: Settings['throttle'];
  readonly #queues = new Map<string, Promise<unknown>>();
  #waiting = 0;

  constructor(store: ThrottleStore, limits: Settings['throttle']) {
    this.#store = store;
    this.#limits = limits;
  }

  /** The try is counted first and given back on success, so parallel guesses gain nothing. */
  guess<T>(guess: Guess, check: () => Promise<T | undefined>): Promise<T | undefined> {
    return this.#inTurn(guess.login, async () => {
      const allowances = this.#allowancesFor(guess);
      await this.#take(allowances);
      const result = await check();
      if (result !== undefined) await this.#store.giveBack(allowances);
      return result;
    });
  }

  /** Each challenge is a stored row, so an address may start only so many. */
  challenge(address: string): Promise<void> {
    const limit = this.#limits.challengesPerMinute;
    return this.#take([{ key: `challenge ${networkOf(address)}`, limit, window: 60_000 }]);
  }

  #allowancesFor({ method, login, address, known }: Guess): Allowance[] {
    const { window, perAccount, perAddress, perAccountAndAddress } = this.#limits;
    if (known) return [{ key: `known ${method} ${login}`, limit: perAccountAndAddress, window }];
    const network = networkOf(address);
    return [
      { key: `address ${network}`, limit: perAddress, window },
      { key: `pair ${network} ${login}`, limit: perAccountAndAddress, window },
      { key: `account ${login}`, limit: perAccount, window },
    ];
  }

  async #take(allowances: Allowance[]): Promise<void> {
    const minutes = Math.ceil((await this.#store.take(allowances)) / 60_000);
    if (minutes === 0) return;
    const wait = minutes === 1 ? 'a minute' : `${minutes} minutes`;
    throw new Refusal('throttled', `There have been too many tries. Try again in ${wait}.`);
  }

  /** One account's tries run in turn, or right answers still being checked would use it up. */
  async #inTurn<T>(login: string, work: () => Promise<T>): Promise<T> {
    if (this.#waiting >= MAX_WAITING) throw new Refusal('busy');
    this.#waiting++;
    const turn = (this.#queues.get(login) ?? Promise.resolve()).then(work, work);
    this.#queues.set(login, turn);
    try {
      return await turn;
    } finally {
      this.#waiting--;
      if (this.#queues.get(login) === turn) this.#queues.delete(login);
    }
  }
}

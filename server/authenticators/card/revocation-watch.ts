import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Clock } from '../../clock.ts';
import type { CardKey } from '../../store/used-cards.ts';
import type { CardTrust } from './trust.ts';
import { UsedCards, type UsedCardsStore } from './used-cards.ts';

const PAGE = 200;
/** Enough for withdrawals to share a write to disk, and few enough to leave logins a connection. */
const AT_ONCE = 4;
/** A round stops after this long and the next goes on from there, so a shutdown never waits long. */
const ROUND_MS = 800;
/** Longer than a login that began before a reload can take to finish under the old lists. */
const AFTER_RELOAD_MS = 2 * 60_000;

/**
 * Finds the cards in use that have been revoked. Each node goes through them all, without the
 * network, when it starts and whenever it learns of revocations. Asking responders again is shared
 * out among the nodes by the database.
 */
export class RevocationWatch {
  readonly #store: UsedCardsStore;
  readonly #clock: Clock;
  #trust: CardTrust | undefined;
  #edition: number | undefined;
  #againAt = Infinity;
  #scan: { after: CardKey | undefined } | undefined;

  constructor(store: UsedCardsStore, clock: Clock) {
    this.#store = store;
    this.#clock = clock;
  }

  /** Call it about once a second, with the trust that is in force. Returns whether work is left. */
  async run(trust: CardTrust | undefined): Promise<boolean> {
    if (trust !== this.#trust) {
      if (this.#trust) this.#againAt = this.#clock() + AFTER_RELOAD_MS;
      this.#trust = trust;
      this.#edition = undefined;
    }
    if (!trust?.revocation) return false;

    const cards = new UsedCards(trust, this.#store, this.#clock);
    const deadline = performance.now() + ROUND_MS;
    let someDue = true;
    do {
      this.#beginScanIfNeeded(trust.revocation.edition);
      await this.#scanPage(cards);
      // A slow responder may hold up a scan once a round, but not once a page.
      if (!this.#scan || performance.now() >= deadline) someDue &&= await cards.recheckDue();
      await nextTurn();
    } while ((this.#scan || someDue) && performance.now() < deadline);
    return this.#scan !== undefined || someDue;
  }

  /** A scan is finished before the next begins, or steady news would starve the last cards. */
  #beginScanIfNeeded(edition: number): void {
    const isDue = this.#clock() >= this.#againAt;
    if (this.#scan || (edition === this.#edition && !isDue)) return;
    if (isDue) this.#againAt = Infinity;
    this.#edition = edition;
    this.#scan = { after: undefined };
  }

  async #scanPage(cards: UsedCards): Promise<void> {
    if (!this.#scan) return;
    const page = await this.#store.usedCards.page(this.#scan.after, PAGE);
    for (let first = 0; first < page.length; first += AT_ONCE) {
      const some = page.slice(first, first + AT_ONCE);
      await Promise.all(some.map((card) => cards.review(card, 'at-hand')));
    }
    this.#scan = page.length === PAGE ? { after: page.at(-1) } : undefined;
  }
}

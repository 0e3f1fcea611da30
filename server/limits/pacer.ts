const PER_TURN = 8;
/** A page costs about as much as this many checks. */
const CHECKS_PER_PAGE = 8;
const MAX_WAITING = 10_000;

/**
 * Starts a few page requests in each turn of the event loop. A check then waits for those few, not
 * for every request of a flood. The more checks a turn brought, the more pages start, so that
 * neither kind starves the other.
 */
export class Pacer {
  readonly #waiting: (() => void)[] = [];
  #checks = 0;

  noteCheck(): void {
    this.#checks++;
  }

  /** It never refuses: with no room to wait, the work starts at once and meets the limits there. */
  run(work: () => void): void {
    if (this.#waiting.length >= MAX_WAITING) work();
    else if (this.#waiting.push(work) === 1) this.#awaitTurn();
  }

  #awaitTurn(): void {
    this.#checks = 0;
    setImmediate(() => {
      const due = this.#waiting.splice(0, PER_TURN + this.#checks / CHECKS_PER_PAGE);
      if (this.#waiting.length > 0) this.#awaitTurn();
      for (const work of due) work();
    });
  }
}

/** Use never extends an entry's life, or a busy user would never be logged out. */
export class AnswerCache<Answer> {
  readonly #entries = new Map<string, { answer: Answer; until: number }>();
  readonly #lifetime: number;
  readonly #size: number;

  constructor(seconds: number, size = 10_000) {
    this.#lifetime = seconds * 1000;
    this.#size = size;
  }

  get(cookie: string): Answer | undefined {
    const entry = this.#entries.get(cookie);
    return entry && performance.now() < entry.until ? entry.answer : undefined;
  }

  set(cookie: string, answer: Answer): void {
    const now = performance.now();
    this.#entries.delete(cookie);
    for (const [oldest, { until }] of this.#entries) {
      if (until > now && this.#entries.size < this.#size) break;
      this.#entries.delete(oldest);
    }
    this.#entries.set(cookie, { answer, until: now + this.#lifetime });
  }

  delete(cookie: string): void {
    this.#entries.delete(cookie);
  }
}

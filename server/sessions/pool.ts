const CAPACITY = 10_000;

/** Keeps one copy of values that recur. Callers must not change what they get. */
export class Pool<T> {
  readonly #values = new Map<string, T>();

  get(key: string, make: () => T): T {
    let value = this.#values.get(key);
    if (value === undefined) {
      if (this.#values.size >= CAPACITY) this.#values.clear();
      value = make();
      this.#values.set(key, value);
    }
    return value;
  }

  share(value: T): T {
    return this.get(JSON.stringify(value), () => value);
  }
}

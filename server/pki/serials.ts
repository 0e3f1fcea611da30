import type { Der } from './der.ts';

/** A run of bytes in a larger buffer. */
type Span = Pick<Der, 'source' | 'start' | 'end'>;

/** Drops leading zeros, so that a CA that pads a serial in only one place still revokes it. */
export function serialToHex(serial: Span): string {
  return serial.source.toString('hex', firstDigit(serial), serial.end);
}

/**
 * A set of serial numbers: a chained hash table in four arrays outside the JavaScript heap, so
 * that the collector never walks it. It takes about twelve bytes an entry, beside the serials.
 */
export class SerialIndex {
  /** Entry N, counting from 1, lies from `#ends[N - 1]` to `#ends[N]`. */
  readonly #digits: Buffer;
  readonly #ends: Uint32Array;
  /** The last entry of each bucket, and for each entry the one before it; 0 for none. */
  readonly #buckets: Uint32Array;
  readonly #previous: Uint32Array;
  #size = 0;

  /** Holds `serials`, in hexadecimal, and has room for as many more as `spare` says. */
  constructor(serials: string[], spare = { entries: 0, bytes: 0 }) {
    const entries = serials.length + spare.entries;
    this.#digits = Buffer.alloc(serials.join('').length / 2 + spare.bytes);
    this.#ends = new Uint32Array(entries + 1);
    this.#buckets = new Uint32Array(entries + 1);
    this.#previous = new Uint32Array(entries + 1);
    for (const serial of serials) this.add(spanOf(serial));
  }

  get size(): number {
    return this.#size;
  }

  get byteLength(): number {
    return this.#digits.length + 3 * this.#ends.byteLength;
  }

  add(serial: Span): void {
    const { source, end } = serial;
    let to = this.#ends[this.#size] ?? 0;
    // For so few bytes, a loop is several times faster than Buffer's copy.
    for (let from = firstDigit(serial); from < end; ) this.#digits[to++] = source[from++] ?? 0;

    const entry = ++this.#size;
    const bucket = this.#bucketOf(serial);
    this.#ends[entry] = to;
    this.#previous[entry] = this.#buckets[bucket] ?? 0;
    this.#buckets[bucket] = entry;
  }

  has(serial: string): boolean {
    const span = spanOf(serial);
    const wanted = span.source.subarray(firstDigit(span));
    for (let entry = this.#buckets[this.#bucketOf(span)]; entry; entry = this.#previous[entry]) {
      if (wanted.compare(this.#digits, this.#ends[entry - 1], this.#ends[entry]) === 0) return true;
    }
    return false;
  }

  /** FNV-1a. Only an authority that we trust chooses what goes in. */
  #bucketOf(serial: Span): number {
    let hash = 0x811c9dc5;
    for (let at = firstDigit(serial); at < serial.end; at++) {
      hash = Math.imul(hash ^ (serial.source[at] ?? 0), 0x01000193);
    }
    return (hash >>> 0) % this.#buckets.length;
  }
}

function spanOf(hex: string): Span {
  const source = Buffer.from(hex, 'hex');
  return { source, start: 0, end: source.length };
}

function firstDigit({ source, start, end }: Span): number {
  let first = start;
  while (first < end - 1 && source[first] === 0) first++;
  return first;
}

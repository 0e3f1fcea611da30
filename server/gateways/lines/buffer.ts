export type Input =
  { kind: 'text'; text: string } | { kind: 'fault'; fault: 'overlong' | 'binary' };

const NOT_TEXT = /[^\t -~]/;

/** Cuts a stream into lines of printable ASCII, and counted blocks. One character is one byte. */
export class LineBuffer {
  readonly #maxLineBytes: number;
  #held = '';

  constructor(maxLineBytes: number) {
    this.#maxLineBytes = maxLineBytes;
  }

  get size(): number {
    return this.#held.length;
  }

  add(chunk: Buffer): void {
    this.#held += chunk.toString('latin1');
  }

  clear(): void {
    this.#held = '';
  }

  /** Without its LF or CRLF. Undefined while it is incomplete, and may still turn out well. */
  line(): Input | undefined {
    const held = this.#held;
    const found = held.indexOf('\n');
    const end = found < 0 ? held.length : found;
    const text = held.slice(0, held[end - 1] === '\r' ? end - 1 : end);
    if (text.length > this.#maxLineBytes) return { kind: 'fault', fault: 'overlong' };
    if (NOT_TEXT.test(text)) return { kind: 'fault', fault: 'binary' };
    if (found < 0) return undefined;
    this.#held = held.slice(found + 1);
    return { kind: 'text', text };
  }

  block(bytes: number): Input | undefined {
    if (this.#held.length < bytes) return undefined;
    const text = this.#held.slice(0, bytes);
    this.#held = this.#held.slice(bytes);
    return { kind: 'text', text };
  }
}

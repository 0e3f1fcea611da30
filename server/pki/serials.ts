import type { Integer } from 'asn1js';

/** Drops leading zeros, so that a CA that pads a serial in only one place still revokes it. */
export function serialToHex(serial: Integer): string {
  return Buffer.from(serial.valueBlock.valueHexView)
    .toString('hex')
    .replace(/^(00)+(?=.)/, '');
}

/** A set of serial numbers, sorted at a fixed width in one buffer outside the JavaScript heap. */
export class SerialIndex {
  readonly #digits: number;
  readonly #table: Buffer;

  constructor(serials: string[]) {
    this.#digits = serials.reduce((widest, serial) => Math.max(widest, serial.length), 2);
    const rows = serials.map((serial) => serial.padStart(this.#digits, '0')).sort();
    this.#table = Buffer.from(rows.join(''), 'hex');
  }

  has(serial: string): boolean {
    if (serial.length > this.#digits) return false;
    const wanted = Buffer.from(serial.padStart(this.#digits, '0'), 'hex');
    const width = wanted.length;

    let low = 0;
    let high = this.#table.length / width;
    while (low < high) {
      const middle = (low + high) >>> 1;
      const order = wanted.compare(this.#table, middle * width, (middle + 1) * width);
      if (order === 0) return true;
      if (order < 0) high = middle;
      else low = middle + 1;
    }
    return false;
  }
}

import { isUtf8 } from 'node:buffer';
import { CertificateError } from './certificate-error.ts';

export const TAG = {
  boolean: 0x01,
  integer: 0x02,
  bits: 0x03,
  octets: 0x04,
  null: 0x05,
  oid: 0x06,
  enumerated: 0x0a,
  utf8: 0x0c,
  utcTime: 0x17,
  generalizedTime: 0x18,
  universal: 0x1c,
  bmp: 0x1e,
  sequence: 0x30,
  set: 0x31,
} as const;

/** The tag `[number]` of a value that has no members. */
export const primitive = (number: number): number => 0x80 | number;
/** The tag `[number]` of a value that has members, or that wraps another. */
export const constructed = (number: number): number => 0xa0 | number;

/** Numeric, Printable, Teletex, Videotex, IA5, Graphic, Visible, General and Character strings. */
const BYTE_STRINGS = [0x12, 0x13, 0x14, 0x15, 0x16, 0x19, 0x1a, 0x1b, 0x1d];
/** Of an OID, a time, or an integer whose value is wanted. */
const MAX_SCALAR_BYTES = 128;
const TIME = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\.\d+)?Z$/;

/**
 * One DER value, decoded only as far as it is asked. asn1js builds a tree of everything, at two
 * milliseconds a certificate and ten kilobytes for each entry of a CRL.
 *
 * A length must be definite, as short as possible and within its parent, and a tag must be one
 * byte. The reading methods ignore the tag, which may be implicit: `Members` checks it.
 */
export class Der {
  readonly source: Buffer;
  readonly tag: number;
  /** Where in `source` its content starts and ends. */
  readonly start: number;
  readonly end: number;
  readonly #offset: number;

  /** Exactly one value, with nothing after it. */
  static of(bytes: Uint8Array, tag: number = TAG.sequence): Der {
    const value = new Der(asBuffer(bytes), 0, bytes.length);
    if (value.end < bytes.length)
      throw new CertificateError('Stray bytes follow the encoded data.');
    return value.as(tag);
  }

  constructor(source: Buffer, offset: number, limit: number) {
    const tag = source[offset] ?? 0;
    const first = source[offset + 1] ?? 0;
    const width = first < 0x80 ? 0 : first - 0x80;
    const start = offset + 2 + width;
    if (start > limit || (tag & 0x1f) === 0x1f || first === 0x80 || width > 4) malformed('header');

    const length = width === 0 ? first : source.readUIntBE(offset + 2, width);
    const isPadded = width > 0 && (length < 0x80 || source[offset + 2] === 0);
    if (isPadded || start + length > limit) malformed('length');

    this.source = source;
    this.tag = tag;
    this.start = start;
    this.end = start + length;
    this.#offset = offset;
  }

  /** With its tag and length. Like `content`, it keeps the whole of `source` in memory. */
  get encoded(): Buffer {
    return this.source.subarray(this.#offset, this.end);
  }

  get content(): Buffer {
    return this.source.subarray(this.start, this.end);
  }

  as(tag: number): this {
    return this.tag === tag ? this : malformed('tag');
  }

  members(): Members {
    return new Members(this);
  }

  /** Reads its members with `read`, which must leave none over. */
  fields<T>(read: (members: Members) => T): T {
    const members = this.members();
    const result = read(members);
    members.finish();
    return result;
  }

  /** The members of a SEQUENCE OF or SET OF. */
  list(tag?: number): Der[] {
    const list: Der[] = [];
    for (const members = this.members(); !members.done; ) list.push(members.take(tag));
    return list;
  }

  /** The one value inside an explicit tag. */
  inner(tag?: number): Der {
    return this.fields((members) => members.take(tag));
  }

  boolean(): boolean {
    return this.end - this.start === 1 ? this.source[this.start] !== 0 : malformed('boolean');
  }

  integer(): bigint {
    const { content } = this;
    if (content.length === 0 || content.length > MAX_SCALAR_BYTES) malformed('integer');
    return BigInt.asIntN(content.length * 8, BigInt(`0x${content.toString('hex')}`));
  }

  /** The bytes of a BIT STRING. */
  bits(): Buffer {
    const { content } = this;
    return (content[0] ?? 8) < 8 ? content.subarray(1) : malformed('bit string');
  }

  oid(): string {
    const arcs: bigint[] = [];
    let arc = 0n;
    if (this.end - this.start > MAX_SCALAR_BYTES) malformed('OID');
    for (const byte of this.content) {
      if (arc === 0n && byte === 0x80) malformed('OID');
      arc = (arc << 7n) | BigInt(byte & 0x7f);
      if (byte >= 0x80) continue;
      arcs.push(arc);
      arc = 0n;
    }
    const [first, ...others] = arcs;
    if (first === undefined || arc !== 0n) return malformed('OID');
    const top = first < 80n ? first / 40n : 2n;
    return [top, first - top * 40n, ...others].join('.');
  }

  /** In milliseconds since the epoch. */
  time(): number {
    if (this.end - this.start > MAX_SCALAR_BYTES) malformed('time');
    let text = this.source.toString('latin1', this.start, this.end);
    if (this.tag === TAG.utcTime) text = (text < '50' ? '20' : '19') + text;
    else this.as(TAG.generalizedTime);
    const [, year, month, day, hour, minute, second, fraction = ''] = TIME.exec(text) ?? [];
    const time = Date.parse(`${year}-${month}-${day}T${hour}:${minute}:${second}${fraction}Z`);
    // Date reads 30 February as a day in March.
    return new Date(time).getUTCDate() === Number(day) ? time : malformed('time');
  }

  /** Undefined if it is not a string. */
  text(): string | undefined {
    const { tag, content } = this;
    if (tag === TAG.utf8) return isUtf8(content) ? content.toString() : malformed('text');
    if (tag === TAG.bmp) return Buffer.from(content).swap16().toString('utf16le');
    if (tag === TAG.universal) {
      const letterAt = (index: number) => String.fromCodePoint(content.readUInt32BE(index * 4));
      return Array.from({ length: Math.ceil(content.length / 4) }, (_, i) => letterAt(i)).join('');
    }
    return BYTE_STRINGS.includes(tag) ? content.toString('latin1') : undefined;
  }
}

/** The members of a value, in order. */
export class Members {
  readonly #parent: Der;
  #offset: number;

  constructor(parent: Der) {
    if (!(parent.tag & 0x20)) malformed('structure');
    this.#parent = parent;
    this.#offset = parent.start;
  }

  get done(): boolean {
    return this.#offset === this.#parent.end;
  }

  take(tag?: number): Der {
    const member = new Der(this.#parent.source, this.#offset, this.#parent.end);
    this.#offset = member.end;
    return tag === undefined ? member : member.as(tag);
  }

  optional(tag: number): Der | undefined {
    return !this.done && this.#parent.source[this.#offset] === tag ? this.take() : undefined;
  }

  finish(): void {
    if (!this.done) malformed('structure');
  }
}

export function asBuffer({ buffer, byteOffset, length }: Uint8Array): Buffer {
  return Buffer.from(buffer, byteOffset, length);
}

function malformed(what: string): never {
  throw new Error(`Malformed DER ${what}`);
}

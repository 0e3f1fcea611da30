/** One BER-TLV data object of ISO/IEC 7816-4. A tag is its one to three bytes, read as a number. */
export interface Tlv {
  tag: number;
  value: Buffer;
}

const MAX_TAG_BYTES = 3;
const MAX_LENGTH_BYTES = 3;

/** Encodes a data object whose value is the given parts, joined. */
export function encodeTlv(tag: number, ...parts: Uint8Array[]): Buffer {
  const value = Buffer.concat(parts);
  const length = bigEndian(value.length);
  const longForm = value.length < 0x80 ? [] : [0x80 | length.length];
  return Buffer.concat([Buffer.from([...bigEndian(tag), ...longForm, ...length]), value]);
}

/**
 * Splits bytes into data objects, or gives undefined unless they are exactly that. Values stay
 * undecoded, because PIV puts plain bytes under tags that BER would take as constructed.
 */
export function decodeTlvs(bytes: Buffer): Tlv[] | undefined {
  const objects: Tlv[] = [];
  for (let rest = bytes; rest.length > 0; ) {
    const tag = readTag(rest);
    const length = tag && readLength(tag.rest);
    if (!tag || !length || length.number > length.rest.length) return undefined;
    objects.push({ tag: tag.number, value: length.rest.subarray(0, length.number) });
    rest = length.rest.subarray(length.number);
  }
  return objects;
}

/** The value of the first object with this tag, if the bytes are well formed and have one. */
export function findTlv(bytes: Buffer, tag: number): Buffer | undefined {
  return decodeTlvs(bytes)?.find((object) => object.tag === tag)?.value;
}

interface Field {
  number: number;
  rest: Buffer;
}

/** Five low bits set announce more tag bytes, of which the last has its top bit clear. */
function readTag(bytes: Buffer): Field | undefined {
  if ((bytes.readUInt8(0) & 0x1f) !== 0x1f) return readNumber(bytes, 1);
  const last = bytes.subarray(0, MAX_TAG_BYTES).findIndex((byte, at) => at > 0 && byte < 0x80);
  return readNumber(bytes, last + 1);
}

function readLength(bytes: Buffer): Field | undefined {
  const first = readNumber(bytes, 1);
  if (!first || first.number < 0x80) return first;
  const size = first.number & 0x7f;
  return size <= MAX_LENGTH_BYTES ? readNumber(first.rest, size) : undefined;
}

function readNumber(bytes: Buffer, size: number): Field | undefined {
  if (size === 0 || size > bytes.length) return undefined;
  return { number: bytes.readUIntBE(0, size), rest: bytes.subarray(size) };
}

function bigEndian(number: number): number[] {
  return number < 0x100 ? [number] : [...bigEndian(number >>> 8), number & 0xff];
}

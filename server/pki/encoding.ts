import * as asn1js from 'asn1js';
import { CertificateError } from './certificate-error.ts';
import { asBuffer } from './der.ts';
import { decodeBlock, findBlocks, withoutZeros } from './pem.ts';
import { atOnce, type Work } from './slices.ts';

/** The DER objects in a file: the file itself, or its PEM blocks that bear one of `labels`. */
export function readObjects(file: Uint8Array, noun: string, labels: string[]): Uint8Array[] {
  return atOnce(findObjects(file, noun, labels));
}

/** `readObjects`, for a file that may be too large to read in one go. */
export function* findObjects(file: Uint8Array, noun: string, labels: string[]): Work<Uint8Array[]> {
  if (isDer(file)) return [file];

  const text = yield* withoutZeros(asBuffer(file));
  const blocks = yield* findBlocks(text);
  const objects: Uint8Array[] = [];
  for (const block of blocks) {
    if (labels.includes(block.label)) objects.push(yield* decodeBlock(block));
  }
  if (objects.length > 0) return objects;

  // EST servers and some Windows tools leave out the first and last lines.
  const bare = /^[\s\ufffd]*MI[A-Za-z0-9+/]{40}/.test(text.toString('utf8', 0, 100));
  if (bare && blocks.length === 0) {
    return [yield* decodeBlock({ label: '', body: text.subarray(text.indexOf('MI')) })];
  }

  if (text.length < 1024 && text.toString().trim() === '') {
    throw new CertificateError('The file is empty.');
  }
  throw new CertificateError(
    blocks[0]
      ? `The file holds a block labelled ${blocks[0].label}, but no ${noun}.`
      : `The file holds no ${noun}: it is not DER, and has no "-----BEGIN ${labels[0]}-----" line.`,
  );
}

/** Decodes exactly one ASN.1 value. */
export function decodeAsn1(bytes: Uint8Array, limits: asn1js.FromBerOptions = {}): asn1js.AsnType {
  const { offset, result } = asn1js.fromBER(bytes, { parseEmbedded: false, ...limits });
  if (offset === -1) throw new Error(result.error);
  if (offset !== bytes.length) throw new CertificateError('Stray bytes follow the encoded data.');
  return result;
}

export function childrenOf(value: unknown): asn1js.BaseBlock[] {
  return value instanceof asn1js.Constructed ? value.valueBlock.value : [];
}

/** Runs a decoder, putting `message` in place of whatever a library throws. */
export function decoding<T>(message: string, decode: () => T): T {
  try {
    return decode();
  } catch (cause) {
    throw cause instanceof CertificateError ? cause : new CertificateError(message, { cause });
  }
}

/** A SEQUENCE of 128 bytes or more. Text may also start with 0x30, but not with these two. */
function isDer([tag, length = 0]: Uint8Array): boolean {
  return tag === 0x30 && length >= 0x80 && length <= 0x84;
}

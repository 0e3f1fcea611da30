import { setImmediate as nextTurn } from 'node:timers/promises';
import * as asn1js from 'asn1js';
import * as pkijs from 'pkijs';
import { CertificateError } from './certificate-error.ts';
import { childrenOf, decodeAsn1, decoding } from './encoding.ts';
import { SerialIndex, serialToHex } from './serials.ts';

/**
 * A CRL with its entries left encoded. Decoded whole, a list costs over ten kilobytes of memory an
 * entry, and asn1js by default gives up at little more than a thousand.
 */
export interface CrlParts {
  /** Everything but the entries. */
  header: pkijs.CertificateRevocationList;
  /** The bytes that the signature covers. */
  signed: Uint8Array;
  entries: Uint8Array | undefined;
}

export const DAMAGED_CRL = 'This is not a CRL, or it is damaged.';

const SEQUENCE = 0x30;
const TIMES = [0x17, 0x18];
const ENTRIES_PER_TURN = 500;

export function splitCrl(der: Uint8Array): CrlParts {
  return decoding(DAMAGED_CRL, () => {
    const [signed, ...signature] = elementsOf(der);
    if (!signed) throw new Error('Empty sequence');
    const fields = [...elementsOf(signed)];
    // The entries are the only SEQUENCE that follows a time.
    const entries = fields.find(
      ([tag], index) => tag === SEQUENCE && TIMES.includes(fields[index - 1]?.[0] ?? 0),
    );
    const decode = (parts: Uint8Array[]) => parts.map((part) => decodeAsn1(part));
    const rest = new asn1js.Sequence({ value: decode(fields.filter((each) => each !== entries)) });
    const schema = new asn1js.Sequence({ value: [rest, ...decode(signature)] });
    return { header: new pkijs.CertificateRevocationList({ schema }), signed, entries };
  });
}

/** Pauses now and then, so that the server goes on answering while a long list loads. */
export async function indexEntries({ entries }: CrlParts): Promise<SerialIndex> {
  const serials: string[] = [];
  const remaining = entries ? elementsOf(entries) : [].values();
  const readNext = () => {
    const { done, value } = remaining.next();
    return !done && serials.push(serialOf(value));
  };
  while (decoding(DAMAGED_CRL, readNext)) {
    if (serials.length % ENTRIES_PER_TURN === 0) await nextTurn();
  }
  return new SerialIndex(serials);
}

/** No critical entry extension is supported: the only standard one belongs to indirect CRLs. */
function serialOf(entry: Uint8Array): string {
  const [serial, , extensions] = childrenOf(decodeAsn1(entry));
  if (!(serial instanceof asn1js.Integer)) throw new Error('An entry has no serial number');
  for (const [, critical] of childrenOf(extensions).map(childrenOf)) {
    if (critical instanceof asn1js.Boolean && critical.getValue()) {
      throw new CertificateError('An entry of the CRL has a critical extension that is unknown.');
    }
  }
  return serialToHex(serial);
}

/** The encoded members of a SEQUENCE, found by their headers alone. */
function* elementsOf(sequence: Uint8Array): Generator<Uint8Array, undefined> {
  const { start, end } = contentAt(sequence, 0);
  if (sequence[0] !== SEQUENCE || end !== sequence.length) throw new Error('Not one sequence');
  for (let offset = start; offset < end; ) {
    const next = contentAt(sequence, offset).end;
    yield sequence.subarray(offset, next);
    offset = next;
  }
}

function contentAt(bytes: Uint8Array, offset: number): { start: number; end: number } {
  const { idBlock, lenBlock } = new asn1js.BaseBlock();
  const afterTag = idBlock.fromBER(bytes, offset, bytes.length - offset);
  const start = afterTag < 0 ? -1 : lenBlock.fromBER(bytes, afterTag, bytes.length - afterTag);
  const end = start + lenBlock.length;
  if (start < 0 || lenBlock.isIndefiniteForm || !(start <= end && end <= bytes.length)) {
    throw new Error('Malformed header');
  }
  return { start, end };
}

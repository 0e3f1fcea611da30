import { CertificateError } from './certificate-error.ts';
import { constructed, Der, TAG } from './der.ts';
import { type DistinguishedName, readName } from './distinguished-name.ts';
import { decoding } from './encoding.ts';
import { SerialIndex } from './serials.ts';
import { readSigned, type Signed } from './signed.ts';
import type { Work } from './slices.ts';

/** A CRL with its entries and extensions left encoded (RFC 5280, 5.1). */
export interface CrlParts {
  signed: Signed;
  issuer: DistinguishedName;
  thisUpdate: number;
  nextUpdate: number | undefined;
  entries: Der | undefined;
  extensions: Der | undefined;
}

export const DAMAGED_CRL = 'This is not a CRL, or it is damaged.';

const ENTRIES_PER_STEP = 500;

export function splitCrl(der: Uint8Array): CrlParts {
  return decoding(DAMAGED_CRL, () => {
    const signed = Der.of(der).fields(readSigned);
    return signed.body.fields((members) => {
      members.optional(TAG.integer);
      members.take(TAG.sequence);
      return {
        signed,
        issuer: readName(members.take()),
        thisUpdate: members.take().time(),
        nextUpdate: (
          members.optional(TAG.utcTime) ?? members.optional(TAG.generalizedTime)
        )?.time(),
        entries: members.optional(TAG.sequence),
        extensions: members.optional(constructed(0))?.inner(),
      };
    });
  });
}

/** Measures the list first, so that the index is allocated once and never has to grow. */
export function* indexEntries({ entries }: CrlParts): Work<SerialIndex> {
  const spare = { entries: 0, bytes: 0 };
  yield* eachEntry(entries, (entry) => {
    const { start, end } = checkedSerialOf(entry);
    spare.entries += 1;
    spare.bytes += end - start;
  });
  const index = new SerialIndex([], spare);
  yield* eachEntry(entries, (entry) => index.add(entry.members().take()));
  return index;
}

function* eachEntry(entries: Der | undefined, use: (entry: Der) => void): Work<void> {
  for (const members = entries?.members(); members && !members.done; yield) {
    decoding(DAMAGED_CRL, () => {
      for (let count = 0; count < ENTRIES_PER_STEP && !members.done; count++) {
        use(members.take(TAG.sequence));
      }
    });
  }
}

/** No critical entry extension is supported: the only standard one belongs to indirect CRLs. */
function checkedSerialOf(entry: Der): Der {
  const members = entry.members();
  const serial = members.take(TAG.integer);
  members.take();
  for (const extension of members.optional(TAG.sequence)?.list(TAG.sequence) ?? []) {
    const fields = extension.members();
    fields.take(TAG.oid);
    if (fields.optional(TAG.boolean)?.boolean()) {
      throw new CertificateError('An entry of the CRL has a critical extension that is unknown.');
    }
  }
  members.finish();
  return serial;
}

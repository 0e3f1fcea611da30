import { type Der, TAG } from './der.ts';

export interface Attribute {
  type: string;
  /** In hexadecimal, with its tag and length. */
  encoded: string;
  /** Absent if the value is not a string. */
  text: string | undefined;
  /** The text as it is compared. */
  folded: string | undefined;
}

/** In the order of its encoding: the most general first. */
export type DistinguishedName = Attribute[];

/** A CRL's issuer is read before its signature is checked, and could be as long as the download. */
const MAX_NAME_BYTES = 64 * 1024;

export function readName(name: Der): DistinguishedName {
  if (name.end - name.start > MAX_NAME_BYTES) throw new Error('The name is too long');
  return name
    .as(TAG.sequence)
    .list(TAG.set)
    .flatMap((rdn) => rdn.list(TAG.sequence))
    .map((attribute) =>
      attribute.fields((members) => {
        const type = members.take(TAG.oid).oid();
        const value = members.take();
        const text = value.text();
        return { type, encoded: value.encoded.toString('hex'), text, folded: text && fold(text) };
      }),
    );
}

export function isSameDn(a: DistinguishedName, b: DistinguishedName): boolean {
  return a.length === b.length && startsWith(a, b);
}

export function startsWith(name: DistinguishedName, base: DistinguishedName): boolean {
  return base.every((attribute, index) => isSameAttribute(attribute, name[index]));
}

export function attributeValues(name: DistinguishedName, oid: string): string[] {
  return name.flatMap(({ type, text }) => (type === oid && text !== undefined ? [text] : []));
}

/** Case, spacing and the kind of string make no difference (RFC 5280, 7.1). */
function isSameAttribute(a: Attribute, b: Attribute | undefined): boolean {
  if (a.type !== b?.type) return false;
  if (a.encoded === b.encoded) return true;
  if (a.folded === undefined || b.folded === undefined) return false;
  return a.folded.localeCompare(b.folded) === 0;
}

function fold(text: string): string {
  return text.trim().replace(/ +/g, ' ').toLowerCase();
}

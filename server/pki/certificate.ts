import { createHash, type KeyObject, X509Certificate } from 'node:crypto';
import * as pkijs from 'pkijs';
import { CertificateError } from './certificate-error.ts';
import { constructed, Der, primitive, TAG } from './der.ts';
import { type DistinguishedName, isSameDn, readName } from './distinguished-name.ts';
import { decodeAsn1, decoding } from './encoding.ts';
import { type Extensions, readExtensions } from './extensions.ts';
import { serialToHex } from './serials.ts';
import { readScheme, type Scheme } from './signed.ts';

export interface Certificate {
  readonly der: Buffer;
  /** SHA-256 of `der`, in lower-case hexadecimal. */
  readonly fingerprint: string;
  /** In RFC 4514 form, as `openssl x509 -nameopt RFC2253,-esc_msb` prints it. */
  readonly subject: string;
  readonly subjectDer: Buffer;
  readonly subjectName: DistinguishedName;
  readonly issuerName: DistinguishedName;
  /** In lower-case hexadecimal, without leading zero bytes. */
  readonly serial: string;
  /** The same with any such bytes, as an OCSP request must have it. */
  readonly exactSerial: string;
  readonly notBefore: number;
  readonly notAfter: number;
  readonly isAuthority: boolean;
  readonly publicKey: KeyObject;
  /** The key without its algorithm. OCSP knows an issuer by the hash of this. */
  readonly keyBits: Buffer;
  /** How its issuer signed it, unless that was in a weak or unknown way. */
  readonly scheme: Scheme | undefined;
  readonly extensions: Extensions;
  /** The same bytes as each library sees them. pkijs's view is slow, and made anew when read. */
  readonly openssl: X509Certificate;
  readonly pkijs: pkijs.Certificate;
}

export const DAMAGED = 'This is not an X.509 certificate, or it is damaged.';
const RSA_KEY = '1.2.840.113549.1.1.1';
const EC_KEY = '1.2.840.10045.2.1';
const UNCOMPRESSED_POINT = 4;

export function parseCertificate(bytes: Uint8Array): Certificate {
  return decoding(DAMAGED, () => {
    const der = Buffer.from(bytes);
    const fields = readFields(der);
    const openssl = new X509Certificate(der);
    // Node looks for PEM first, and would find a certificate hidden as text inside this one.
    // OpenSSL would then check the signature of one, while we read the names of the other.
    if (!openssl.raw.equals(der)) throw new CertificateError(DAMAGED);

    // An EC key that is the point at infinity parses, but asking Node for its details aborts the
    // process. Exporting it merely throws. That is slow, so keys that cannot be one are spared.
    const { publicKey } = openssl;
    if (!isOrdinaryKey(fields.key)) publicKey.export({ type: 'spki', format: 'der' });

    const extensions = readExtensions(fields.extensions);
    const subjectName = readName(fields.subject);
    return {
      der,
      fingerprint: createHash('sha256').update(der).digest('hex'),
      subject: formatSubject(openssl, subjectName),
      subjectDer: fields.subject.encoded,
      subjectName,
      issuerName: readName(fields.issuer),
      serial: serialToHex(fields.serial),
      exactSerial: fields.serial.content.toString('hex'),
      ...fields.validity,
      isAuthority: extensions.isAuthority,
      publicKey,
      keyBits: fields.key.bits,
      scheme: readScheme(fields.algorithm),
      extensions,
      openssl,
      get pkijs() {
        return new pkijs.Certificate({ schema: decodeAsn1(der) });
      },
    };
  });
}

/** A CA's certificate to itself, as when it changes keys. It need not be self-signed. */
export function isSelfIssued({ subjectName, issuerName }: Certificate): boolean {
  return isSameDn(subjectName, issuerName);
}

/** One CA can have several certificates: renewed, or signed by different parents. */
export function isSameAuthority(a: Certificate, b: Certificate): boolean {
  return a === b || (isSameDn(a.subjectName, b.subjectName) && a.publicKey.equals(b.publicKey));
}

const authorityIds = new WeakMap<Certificate, string>();

/** A short name for an authority, which all certificates with its name and key share. */
export function authorityId(authority: Certificate): string {
  const known = authorityIds.get(authority);
  if (known) return known;
  const hash = createHash('sha256').update(authority.subjectDer).update(authority.keyBits);
  const id = hash.digest().toString('base64url', 0, 18);
  authorityIds.set(authority, id);
  return id;
}

/** RFC 5280, 4.1. OpenSSL refuses a signature whose two statements of its algorithm differ. */
function readFields(der: Buffer) {
  const signed = Der.of(der).members().take(TAG.sequence);
  return signed.fields((members) => {
    members.optional(constructed(0));
    const fields = {
      serial: members.take(TAG.integer),
      algorithm: members.take(TAG.sequence),
      issuer: members.take(TAG.sequence),
      validity: members
        .take(TAG.sequence)
        .fields((times) => ({ notBefore: times.take().time(), notAfter: times.take().time() })),
      subject: members.take(TAG.sequence),
      key: members
        .take(TAG.sequence)
        .fields((key) => ({ algorithm: key.take(TAG.sequence), bits: key.take(TAG.bits).bits() })),
    };
    members.optional(primitive(1));
    members.optional(primitive(2));
    return { ...fields, extensions: members.optional(constructed(3))?.inner() };
  });
}

/** RSA, or a point with both coordinates on a named curve. */
function isOrdinaryKey({ algorithm, bits }: { algorithm: Der; bits: Buffer }): boolean {
  const members = algorithm.members();
  const oid = members.take(TAG.oid).oid();
  if (oid !== EC_KEY) return oid === RSA_KEY;
  return members.optional(TAG.oid) !== undefined && bits[0] === UNCOMPRESSED_POINT;
}

/**
 * Node gives the attributes named and escaped, but one RDN a line and the most general first.
 * RFC 4514 also wants a value in hexadecimal where its type has no name or it is not text.
 */
function formatSubject(openssl: X509Certificate, name: DistinguishedName): string {
  if (name.length === 0) return '';

  const values = [...name];
  const format = (attribute: string) => {
    const value = values.shift();
    const type = attribute.slice(0, attribute.indexOf('='));
    if (!value || (value.text !== undefined && !/^\d/.test(type))) return attribute;
    return `${type}=#${value.encoded.toUpperCase()}`;
  };
  return openssl.subject
    .split('\n')
    .map((rdn) => rdn.split(' + ').map(format).reverse().join('+'))
    .reverse()
    .join(',');
}

import { createHash, type KeyObject, X509Certificate } from 'node:crypto';
import * as asn1js from 'asn1js';
import * as pkijs from 'pkijs';
import { CertificateError } from './certificate-error.ts';
import { childrenOf, decodeAsn1, decoding, readObjects } from './encoding.ts';
import { type Extensions, readExtensions } from './extensions.ts';
import { serialToHex } from './serials.ts';

export { CertificateError };

export interface Certificate {
  readonly der: Buffer;
  /** SHA-256 of `der`, in lower-case hexadecimal. */
  readonly fingerprint: string;
  /** In RFC 4514 form, as `openssl x509 -nameopt RFC2253,-esc_msb` prints it. */
  readonly subject: string;
  readonly subjectDer: Buffer;
  /** In lower-case hexadecimal, without leading zero bytes. */
  readonly serial: string;
  readonly notBefore: number;
  readonly notAfter: number;
  readonly isAuthority: boolean;
  readonly publicKey: KeyObject;
  readonly extensions: Extensions;
  /** The same bytes as each library sees them. */
  readonly openssl: X509Certificate;
  readonly pkijs: pkijs.Certificate;
}

const DAMAGED = 'This is not an X.509 certificate, or it is damaged.';
const CONTEXT_SPECIFIC = 3;
const PEM_LABELS = [
  'CERTIFICATE',
  'X509 CERTIFICATE',
  'TRUSTED CERTIFICATE',
  'PKCS7',
  'PKCS #7 SIGNED DATA',
  'CMS',
];

export function parseCertificate(bytes: Uint8Array): Certificate {
  return decoding(DAMAGED, () => {
    const der = Buffer.from(bytes);
    const parsed = new pkijs.Certificate({ schema: decodeAsn1(der) });
    const openssl = new X509Certificate(der);
    // Node looks for PEM first, and would find a certificate hidden as text inside this one.
    // OpenSSL would then check the signature of one, and pkijs read the names of the other.
    if (!openssl.raw.equals(der)) throw new CertificateError(DAMAGED);

    // An EC key that is the point at infinity parses, but asking Node for its details aborts the
    // process. Exporting it merely throws.
    const { publicKey } = openssl;
    publicKey.export({ type: 'spki', format: 'der' });

    const extensions = readExtensions(parsed);
    return {
      der,
      fingerprint: createHash('sha256').update(der).digest('hex'),
      subject: formatSubject(openssl, parsed),
      subjectDer: Buffer.from(parsed.subject.valueBeforeDecode),
      serial: serialToHex(parsed.serialNumber),
      notBefore: parsed.notBefore.value.getTime(),
      notAfter: parsed.notAfter.value.getTime(),
      isAuthority: extensions.isAuthority,
      publicKey,
      extensions,
      openssl,
      pkijs: parsed,
    };
  });
}

/** Every certificate in a PEM, DER or PKCS#7 file. There is at least one. */
export function readCertificates(file: Uint8Array): Certificate[] {
  return readObjects(file, 'certificate', PEM_LABELS)
    .flatMap((der) => decoding(DAMAGED, () => unbundle(der)))
    .map(parseCertificate);
}

/** A CA's certificate to itself, as when it changes keys. It need not be self-signed. */
export function isSelfIssued({ pkijs: { subject, issuer } }: Certificate): boolean {
  return subject.isEqual(issuer);
}

/** One CA can have several certificates: renewed, or signed by different parents. */
export function isSameAuthority(a: Certificate, b: Certificate): boolean {
  return a.pkijs.subject.isEqual(b.pkijs.subject) && a.publicKey.equals(b.publicKey);
}

/** Goes by content, because Windows labels a PKCS#7 bundle CERTIFICATE too. */
function unbundle(der: Uint8Array): Uint8Array[] {
  const schema = decodeAsn1(der, { maxNodes: der.length });
  const [first] = childrenOf(schema);
  if (first instanceof asn1js.Integer) {
    throw new CertificateError('This looks like a key or a PKCS#12 file. Export the certificate.');
  }
  if (!(first instanceof asn1js.ObjectIdentifier)) return [der];

  // pkijs's SignedData keeps only decoded certificates, and signatures need the exact bytes.
  const certificates = childrenOf(new pkijs.ContentInfo({ schema }).content)
    .filter(({ idBlock }) => idBlock.tagClass === CONTEXT_SPECIFIC && idBlock.tagNumber === 0)
    .flatMap(childrenOf);
  if (certificates.length === 0)
    throw new CertificateError('The PKCS#7 bundle has no certificate.');
  return certificates.map((certificate) => certificate.valueBeforeDecodeView);
}

/**
 * Node gives the attributes named and escaped, but one RDN a line and the most general first.
 * RFC 4514 also wants a value in hexadecimal where its type has no name or it is not text.
 */
function formatSubject(openssl: X509Certificate, { subject }: pkijs.Certificate): string {
  if (subject.typesAndValues.length === 0) return '';

  const values = subject.typesAndValues.map(({ value }): asn1js.BaseBlock => value);
  const format = (attribute: string) => {
    const value = values.shift();
    const type = attribute.slice(0, attribute.indexOf('='));
    if (!value || (value instanceof asn1js.BaseStringBlock && !/^\d/.test(type))) return attribute;
    return `${type}=#${Buffer.from(value.valueBeforeDecodeView).toString('hex').toUpperCase()}`;
  };
  return openssl.subject
    .split('\n')
    .map((rdn) => rdn.split(' + ').map(format).reverse().join('+'))
    .reverse()
    .join(',');
}

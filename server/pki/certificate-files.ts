import * as asn1js from 'asn1js';
import * as pkijs from 'pkijs';
import { messageOf } from '../../protocol/text.ts';
import { type Certificate, DAMAGED, parseCertificate } from './certificate.ts';
import { CertificateError } from './certificate-error.ts';
import { childrenOf, decodeAsn1, decoding, readObjects } from './encoding.ts';

const CONTEXT_SPECIFIC = 3;
const PEM_LABELS = [
  'CERTIFICATE',
  'X509 CERTIFICATE',
  'TRUSTED CERTIFICATE',
  'PKCS7',
  'PKCS #7 SIGNED DATA',
  'CMS',
];

/** Every certificate in a PEM, DER or PKCS#7 file. There is at least one. */
export function readCertificates(file: Uint8Array): Certificate[] {
  const ders = readObjects(file, 'certificate', PEM_LABELS).flatMap((der) =>
    decoding(DAMAGED, () => unbundle(der)),
  );
  return ders.map((der, index) => {
    try {
      return parseCertificate(der);
    } catch (cause) {
      if (ders.length === 1) throw cause;
      const which = `Certificate ${index + 1} of ${ders.length}`;
      throw new CertificateError(`${which}: ${messageOf(cause)}`, { cause });
    }
  });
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

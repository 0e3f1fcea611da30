import { authorityId, type Certificate, parseCertificate } from './certificate.ts';
import { CertificateError } from './certificate-error.ts';
import { isIssuedBy } from './paths.ts';
import { checkSignature, type Signed } from './signed.ts';
import { atOnce } from './slices.ts';
import { strongKindOf } from './strength.ts';

const OCSP_SIGNING = '1.3.6.1.5.5.7.3.9';
const NO_CHECK = '1.3.6.1.5.5.7.48.1.5';
const MAX_CERTIFICATES = 8;

/** Who may answer for an authority: itself, or a delegate that it certified (RFC 6960, 4.2.2.2). */
export class OcspSigners {
  /** Each authority's latest delegate, whose certificate would otherwise be read for every answer. */
  readonly #latest = new Map<string, Certificate>();

  /** Throws unless the signer is entitled. Returns it if it is a delegate. */
  require(
    signed: Signed,
    certificates: Buffer[],
    issuer: Certificate,
    now: number,
  ): Certificate | undefined {
    if (!signed.scheme) {
      throw new CertificateError(
        'The answer is not signed by RSA or ECDSA with SHA-256 or stronger.',
      );
    }
    const signs = ({ publicKey }: Certificate) => atOnce(checkSignature(signed, publicKey));
    const latest = this.#latest.get(authorityId(issuer));
    const isAgain = latest && certificates.some((der) => der.equals(latest.der)) && signs(latest);
    if (!isAgain && signs(issuer)) return undefined;

    const delegate = isAgain
      ? latest
      : certificates
          .slice(0, MAX_CERTIFICATES)
          .map(parseCertificate)
          .find((each) => isIssuedBy(each, issuer) && signs(each));
    if (!delegate) {
      throw new CertificateError(`The answer is not signed by ${issuer.subject} or its delegate.`);
    }
    const fault = faultOf(delegate, now);
    if (fault) throw new CertificateError(`The certificate of ${delegate.subject} ${fault}.`);
    this.#latest.set(authorityId(issuer), delegate);
    return delegate;
  }
}

function faultOf(delegate: Certificate, now: number): string | undefined {
  const { purposes, keyUsage, unknownCritical } = delegate.extensions;
  if (!purposes?.includes(OCSP_SIGNING)) return 'lacks the OCSPSigning purpose';
  // Some sub-CAs list the purpose only to pass it on, and must not answer for their parent.
  if (delegate.isAuthority) return 'belongs to an authority, not to a responder';
  if (!keyUsage.digitalSignature) return 'does not allow signatures';
  if (now < delegate.notBefore || now > delegate.notAfter) return 'has expired or is not valid yet';
  if (!delegate.scheme || !strongKindOf(delegate.publicKey)) return 'has a weak key or signature';
  const unknown = unknownCritical.find((oid) => oid !== NO_CHECK);
  return unknown && `has a critical extension that is unknown: ${unknown}`;
}

import { X509Certificate } from 'node:crypto';
import { BitString } from 'asn1js';
import {
  BasicConstraints,
  Certificate,
  ExtKeyUsage,
  id_BasicConstraints,
  id_ExtKeyUsage,
  id_KeyUsage,
  type RelativeDistinguishedNames,
} from 'pkijs';
import { LOGIN_PURPOSES } from '../../protocol/key-purposes.ts';
import type { CertificateInfo } from '../messages.ts';
import { keyKind } from './signature.ts';

const COMMON_NAME = '2.5.4.3';
/** Marks a PIV key that signs without the PIN. */
const PIV_CARD_AUTH = '2.16.840.1.101.3.6.8';
const DIGITAL_SIGNATURE = 0x80;

function shortName(name: RelativeDistinguishedNames, whole = ''): string {
  const common = name.typesAndValues.findLast(({ type }) => type === COMMON_NAME);
  return common?.value.valueBlock.value || whole.replaceAll('\n', ', ');
}

function intendedUses({ extensions = [] }: Certificate): { signing: boolean; login: boolean } {
  const extension = (id: string): unknown =>
    extensions.find(({ extnID }) => extnID === id)?.parsedValue;

  const constraints = extension(id_BasicConstraints);
  const isAuthority = constraints instanceof BasicConstraints && constraints.cA;

  const usage = extension(id_KeyUsage);
  const forbidsSigning =
    usage instanceof BitString && !((usage.valueBlock.valueHexView[0] ?? 0) & DIGITAL_SIGNATURE);

  const extended = extension(id_ExtKeyUsage);
  const purposes = extended instanceof ExtKeyUsage ? extended.keyPurposes : [];
  const hasLoginPurpose = LOGIN_PURPOSES.some((purpose) => purposes.includes(purpose));

  const signing = !forbidsSigning && !purposes.includes(PIV_CARD_AUTH);
  return { signing, login: signing && !isAuthority && hasLoginPurpose };
}

/** Undefined for anything unreadable, which must not hide the certificates beside it. */
export function describeCertificate(der: Buffer): CertificateInfo | undefined {
  try {
    const x509 = new X509Certificate(der);
    const parsed = Certificate.fromBER(new Uint8Array(x509.raw));
    const uses = intendedUses(parsed);
    const canSign = uses.signing && keyKind(x509.publicKey) !== undefined;
    return {
      // A token may pad the value; `raw` is the certificate alone.
      der: x509.raw.toString('base64'),
      subject: shortName(parsed.subject, x509.subject),
      issuer: shortName(parsed.issuer, x509.issuer),
      issuerName: Buffer.from(parsed.issuer.valueBeforeDecode).toString('base64'),
      notBefore: parsed.notBefore.value.getTime(),
      notAfter: parsed.notAfter.value.getTime(),
      fitForLogin: canSign && uses.login,
      canSign,
    };
  } catch {
    return undefined;
  }
}

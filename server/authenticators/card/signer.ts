import type { Evidence } from '../../../protocol/agent-messages.ts';
import { type Certificate, parseCertificate } from '../../pki/certificate.ts';
import { verifySignature } from '../../pki/signature.ts';
import { Refusal } from '../../refusal.ts';
import { evidenceOf } from '../authenticator.ts';

export function certificateIn(evidence: Evidence): Certificate {
  const { certificate } = evidenceOf('card', evidence);
  try {
    return parseCertificate(Buffer.from(certificate, 'base64'));
  } catch {
    throw new Refusal('card-refused', 'The certificate cannot be read. Ask your card office.');
  }
}

/** Call it only for a certificate whose key has been found to be of a sensible kind and size. */
export function requireSignature(
  certificate: Certificate,
  evidence: Evidence,
  message: Uint8Array,
): void {
  const { algorithm, signature } = evidenceOf('card', evidence);
  if (!verifySignature(certificate, algorithm, message, Buffer.from(signature, 'base64'))) {
    throw new Refusal('bad-proof');
  }
}

import type { Certificate } from './certificate.ts';

export type RevocationStatus = 'good' | 'revoked' | 'unknown';

/** A way to learn whether a certificate is revoked. It says 'good' only on current evidence. */
export interface RevocationSource {
  /** Asked only about certificates on a path that is otherwise valid. */
  statusOf(certificate: Certificate, issuer: Certificate, now: number): Promise<RevocationStatus>;
}

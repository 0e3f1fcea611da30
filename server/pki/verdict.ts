import type { Certificate } from './certificate.ts';

export type RefusalReason =
  | 'untrusted'
  | 'expired'
  | 'not-yet-valid'
  | 'revoked'
  | 'revocation-unknown'
  | 'wrong-purpose'
  | 'weak-key';

export interface Refusal {
  valid: false;
  reason: RefusalReason;
  /** For the card's holder: what happened, and what to do. */
  message: string;
}

export interface Acceptance {
  valid: true;
  /** The leaf first, the root last. */
  chain: Certificate[];
  /** The policy OIDs that hold along the whole chain, as the root's domain names them. */
  policies: string[];
}

export type Verdict = Acceptance | Refusal;

const ADVICE: Record<RefusalReason, string> = {
  untrusted: "Use another card, or tell this site's administrator.",
  expired: 'Ask your card office for a new one.',
  'not-yet-valid': 'Try again then, or ask your card office.',
  revoked: 'Ask your card office for a new one.',
  'revocation-unknown': "Try again later, or tell this site's administrator.",
  'wrong-purpose': "Choose your card's authentication certificate, or ask your card office.",
  'weak-key': 'Ask your card office for a new one.',
};

export function refuse(reason: RefusalReason, whatHappened: string): Refusal {
  return { valid: false, reason, message: `${whatHappened} ${ADVICE[reason]}` };
}

/** How a message starts that is about the certificate at `depth` in a chain. */
export function theCertificateAt(depth: number): string {
  return depth === 0 ? 'Your certificate' : 'The certificate of an authority behind yours';
}

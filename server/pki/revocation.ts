import type { Certificate } from './certificate.ts';
import type { Extensions } from './extensions.ts';

export type RevocationStatus = 'good' | 'revoked' | 'unknown';

/** As much of a certificate as it takes to ask after it. */
export interface Revocable extends Pick<Certificate, 'serial' | 'exactSerial' | 'isAuthority'> {
  extensions: Pick<Extensions, 'distributionPoints' | 'responders'>;
}

/**
 * `login` fetches only what is missing, and alone may be given grace. `recheck` asks a card's
 * responder even if its last answer still holds. `at-hand` never uses the network.
 */
export type Inquiry = 'login' | 'recheck' | 'at-hand';

/** A way to learn whether a certificate is revoked. */
export interface RevocationSource {
  /** Asked only about certificates on a path that is otherwise valid. */
  statusOf(
    certificate: Revocable,
    issuer: Certificate,
    now: number,
    inquiry?: Inquiry,
  ): Promise<RevocationStatus>;
}

/** What one verified CRL or OCSP answer says about one certificate. */
export interface Finding {
  revoked: boolean;
  thisUpdate: number;
  nextUpdate: number;
}

/** A CA whose clock runs a little ahead must not lock everyone out with each new list. */
export const CLOCK_SKEW = 5 * 60_000;

export function isCurrent({ thisUpdate, nextUpdate }: Finding, now: number, grace = 0): boolean {
  return thisUpdate <= now + CLOCK_SKEW && now <= nextUpdate + grace;
}

/** Only a current finding can clear. A stale one condemns, until a later one lifts the hold. */
export function statusFrom(findings: Finding[], now: number): RevocationStatus {
  const clearing = findings.filter((each) => !each.revoked && isCurrent(each, now, Infinity));
  const stands = (each: Finding) =>
    isCurrent(each, now) || clearing.every(({ thisUpdate }) => thisUpdate < each.thisUpdate);
  if (findings.some((each) => each.revoked && stands(each))) return 'revoked';
  return clearing.some((each) => isCurrent(each, now)) ? 'good' : 'unknown';
}

/** A copy that is plain JSON, and keeps nothing else of the certificate alive. */
export function revocableOf(certificate: Revocable): Revocable {
  const { serial, exactSerial, isAuthority } = certificate;
  const { distributionPoints, responders } = certificate.extensions;
  return { serial, exactSerial, isAuthority, extensions: { distributionPoints, responders } };
}

import type { CertificateInfo } from '../../native/messages.ts';

const DAY = 86_400_000;
const WARNING_DAYS = 30;

export function isInDate({ notBefore, notAfter }: CertificateInfo, now: number): boolean {
  return notBefore <= now && now <= notAfter;
}

/** Says so while a certificate is in its last thirty days. */
export function expiryWarning(
  { notAfter }: Pick<CertificateInfo, 'notAfter'>,
  now: number,
): string | undefined {
  const days = (notAfter - now) / DAY;
  if (days < 0 || days > WARNING_DAYS) return undefined;
  const when = days < 2 ? 'within two days' : `in ${Math.round(days)} days`;
  return `Your card’s certificate expires ${when}. Ask your card office to renew it.`;
}

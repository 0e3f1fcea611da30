export const OTP_ALGORITHMS = ['sha1', 'sha256', 'sha512'] as const;
export type OtpAlgorithm = (typeof OTP_ALGORITHMS)[number];

/** How a token makes its codes: by time (RFC 6238, `period` in seconds), or by count (RFC 4226). */
export type Generator =
  | { kind: 'totp'; algorithm: OtpAlgorithm; digits: number; period: number }
  | { kind: 'hotp'; algorithm: OtpAlgorithm; digits: number };

/** What every authenticator app and key can do. */
export const USUAL_TOTP = { kind: 'totp', algorithm: 'sha1', digits: 6, period: 30 } as const;

/** The most that a key takes for `issuer:account`. */
export const MAX_CREDENTIAL_NAME_BYTES = 64;

/**
 * The issuer under which a key files a server's credentials. It follows from the origin alone, so no
 * server can ask for another's. A colon would end the issuer, and `#` is in no host's name.
 */
export function credentialIssuer(origin: string): string {
  return new URL(origin).host.replaceAll(':', '#');
}

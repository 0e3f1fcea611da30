/**
 * How a login message may be signed, by JOSE's names (RFC 7518). PS256 uses MGF1 with SHA-256 and
 * a 32-byte salt. ECDSA signatures are r‖s at fixed width: ES256 on P-256, ES384 on P-384.
 */
export const SIGNATURE_ALGORITHMS = ['PS256', 'RS256', 'ES256', 'ES384'] as const;

export type SignatureAlgorithm = (typeof SIGNATURE_ALGORITHMS)[number];

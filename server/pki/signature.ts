import { constants, type SigningOptions, verify } from 'node:crypto';
import type { SignatureAlgorithm } from '../../protocol/signature.ts';
import type { Certificate } from './certificate.ts';
import { type KeyKind, strongKindOf } from './strength.ts';

interface Scheme {
  kind: KeyKind;
  hash: string;
  options: SigningOptions;
}

const SCHEMES: Record<SignatureAlgorithm, Scheme> = {
  PS256: {
    kind: 'rsa',
    hash: 'sha256',
    options: { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 32 },
  },
  RS256: { kind: 'rsa', hash: 'sha256', options: { padding: constants.RSA_PKCS1_PADDING } },
  ES256: { kind: 'p-256', hash: 'sha256', options: { dsaEncoding: 'ieee-p1363' } },
  ES384: { kind: 'p-384', hash: 'sha384', options: { dsaEncoding: 'ieee-p1363' } },
};

/** Node picks the scheme from the key, so the claimed algorithm is held against the key first. */
export function verifySignature(
  { publicKey: key }: Certificate,
  algorithm: SignatureAlgorithm,
  message: Uint8Array,
  signature: Uint8Array,
): boolean {
  try {
    const { kind, hash, options } = SCHEMES[algorithm];
    return strongKindOf(key) === kind && verify(hash, message, { key, ...options }, signature);
  } catch {
    return false;
  }
}

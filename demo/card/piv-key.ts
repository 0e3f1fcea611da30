import { constants, type KeyObject, privateDecrypt } from 'node:crypto';
import { p256, p384 } from '@noble/curves/nist.js';

/** A private key as a card uses it: hashing and padding are the middleware's work. */
export interface PivKey {
  /** The algorithm identifier of NIST SP 800-78. */
  algorithm: number;
  /** Raw RSA on a whole block, or ECDSA (in DER) on a digest. Undefined if the input is unfit. */
  answer(challenge: Buffer): Uint8Array | undefined;
}

/** By modulus length. SP 800-78 has no identifier for 4096 bits, so that one is Yubico's. */
const RSA_ALGORITHMS = new Map([
  [2048, 0x07],
  [3072, 0x05],
  [4096, 0x16],
]);

const CURVES = new Map([
  ['prime256v1', { algorithm: 0x11, curve: p256 }],
  ['secp384r1', { algorithm: 0x14, curve: p384 }],
]);

export function pivKey(privateKey: KeyObject): PivKey {
  const key = rsaKey(privateKey) ?? ellipticKey(privateKey);
  if (!key) throw new Error('A PIV card holds RSA 2048, 3072 or 4096, P-256 or P-384 keys.');
  return key;
}

function rsaKey(key: KeyObject): PivKey | undefined {
  const algorithm = RSA_ALGORITHMS.get(key.asymmetricKeyDetails?.modulusLength ?? 0);
  if (!algorithm || key.asymmetricKeyType !== 'rsa') return undefined;
  const modulus = Buffer.from(key.export({ format: 'jwk' }).n ?? '', 'base64url');
  return {
    algorithm,
    answer: (block) =>
      block.length === modulus.length && block.compare(modulus) < 0
        ? privateDecrypt({ key, padding: constants.RSA_NO_PADDING }, block)
        : undefined,
  };
}

/** node:crypto signs only what it hashes itself, and a card is handed the digest. */
function ellipticKey(key: KeyObject): PivKey | undefined {
  const known = CURVES.get(key.asymmetricKeyDetails?.namedCurve ?? '');
  if (!known) return undefined;
  const scalar = Buffer.from(key.export({ format: 'jwk' }).d ?? '', 'base64url');
  return {
    algorithm: known.algorithm,
    answer: (digest) =>
      digest.length > 0 && digest.length <= scalar.length
        ? known.curve.sign(digest, scalar, { prehash: false, lowS: false, format: 'der' })
        : undefined,
  };
}

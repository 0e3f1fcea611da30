import { constants, createVerify, type KeyObject, type SigningOptions } from 'node:crypto';
import { constructed, type Der, type Members, TAG } from './der.ts';
import { eachPiece, type Work } from './slices.ts';

/** RSA, RSA-PSS or ECDSA over SHA-2. Collisions in MD5 and SHA-1 let a signature be moved. */
export interface Scheme {
  keyType: 'rsa' | 'ec';
  hash: string;
  options?: SigningOptions;
}

/** The body of a CRL or an OCSP response, with its signature. */
export interface Signed {
  body: Der;
  scheme: Scheme | undefined;
  signature: Buffer;
}

const RSA_PSS = '1.2.840.113549.1.1.10';
const SCHEMES: Record<string, Scheme> = {
  '1.2.840.113549.1.1.11': { keyType: 'rsa', hash: 'sha256' },
  '1.2.840.113549.1.1.12': { keyType: 'rsa', hash: 'sha384' },
  '1.2.840.113549.1.1.13': { keyType: 'rsa', hash: 'sha512' },
  '1.2.840.10045.4.3.2': { keyType: 'ec', hash: 'sha256' },
  '1.2.840.10045.4.3.3': { keyType: 'ec', hash: 'sha384' },
  '1.2.840.10045.4.3.4': { keyType: 'ec', hash: 'sha512' },
};
const HASHES: Record<string, string> = {
  '2.16.840.1.101.3.4.2.1': 'sha256',
  '2.16.840.1.101.3.4.2.2': 'sha384',
  '2.16.840.1.101.3.4.2.3': 'sha512',
};

/** Undefined for an algorithm that is weak or unknown. */
export function readScheme(algorithm: Der): Scheme | undefined {
  const members = algorithm.members();
  const oid = members.take(TAG.oid).oid();
  if (oid !== RSA_PSS) return SCHEMES[oid];

  // RFC 4055, 3.1: the hash is SHA-1 unless it is named, and the salt has 20 bytes.
  const parameters = members.optional(TAG.sequence)?.members();
  const named = parameters?.optional(constructed(0))?.inner(TAG.sequence);
  const hash = named && HASHES[named.members().take(TAG.oid).oid()];
  parameters?.optional(constructed(1));
  const salt = parameters?.optional(constructed(2))?.inner(TAG.integer).integer() ?? 20n;
  const options = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: Number(salt) };
  return hash ? { keyType: 'rsa', hash, options } : undefined;
}

export function readSigned(members: Members): Signed {
  return {
    body: members.take(TAG.sequence),
    scheme: readScheme(members.take(TAG.sequence)),
    signature: members.take(TAG.bits).bits(),
  };
}

export function* checkSignature(
  { body, scheme, signature }: Signed,
  key: KeyObject,
): Work<boolean> {
  if (!scheme || scheme.keyType !== key.asymmetricKeyType) return false;
  const verifier = createVerify(scheme.hash);
  yield* eachPiece(body.encoded, (piece) => verifier.update(piece));
  try {
    return verifier.verify({ key, ...scheme.options }, signature);
  } catch {
    return false;
  }
}

import type { KeyObject } from 'node:crypto';

export type KeyKind = 'rsa' | 'p-256' | 'p-384' | 'p-521';

const CURVES: Record<string, KeyKind> = {
  prime256v1: 'p-256',
  secp384r1: 'p-384',
  secp521r1: 'p-521',
};

/** The kind of a key that is strong enough to rely on; nothing for any other key. */
export function strongKindOf(key: KeyObject): KeyKind | undefined {
  const {
    modulusLength = 0,
    publicExponent = 0n,
    namedCurve = '',
  } = key.asymmetricKeyDetails ?? {};
  if (key.asymmetricKeyType !== 'rsa') return CURVES[namedCurve];
  return modulusLength >= 2048 && publicExponent >= 3n ? 'rsa' : undefined;
}

/** RSA of 2048 to 4096 bits, P-256 or P-384: the keys that the agent protocol can use. */
export function isLoginKey(key: KeyObject): boolean {
  const kind = strongKindOf(key);
  if (kind === 'rsa') return (key.asymmetricKeyDetails?.modulusLength ?? 0) <= 4096;
  return kind === 'p-256' || kind === 'p-384';
}

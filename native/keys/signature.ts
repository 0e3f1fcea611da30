import { constants, type KeyObject, verify, X509Certificate } from 'node:crypto';
import { fromBER, Integer, Sequence } from 'asn1js';
import { loginMessage } from '../../protocol/login-message.ts';
import type { SignatureAlgorithm } from '../../protocol/signature.ts';
import type { LoginToSign, Signature } from '../messages.ts';
import { Problem } from '../problem.ts';

export type KeyKind = 'RSA' | 'P-256' | 'P-384';

/** Each algorithm as node:crypto knows it. `width` is that of r and of s, in bytes. */
export const SCHEMES = {
  PS256: { hash: 'sha256', options: { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 32 } },
  RS256: { hash: 'sha256', options: { padding: constants.RSA_PKCS1_PADDING } },
  ES256: { hash: 'sha256', options: { dsaEncoding: 'ieee-p1363' }, width: 32 },
  ES384: { hash: 'sha384', options: { dsaEncoding: 'ieee-p1363' }, width: 48 },
} as const satisfies Record<SignatureAlgorithm, unknown>;

/** Undefined for a key of an unsupported kind or size. */
export function keyKind(key: KeyObject): KeyKind | undefined {
  // Node aborts on the details of an EC key at the point at infinity. Exporting it throws instead.
  key.export({ type: 'spki', format: 'der' });
  const { modulusLength = 0, namedCurve } = key.asymmetricKeyDetails ?? {};
  if (key.asymmetricKeyType === 'rsa' && modulusLength >= 2048 && modulusLength <= 4096) {
    return 'RSA';
  }
  if (namedCurve === 'prime256v1') return 'P-256';
  return namedCurve === 'secp384r1' ? 'P-384' : undefined;
}

/** Every signature starts here, so no key is ever given anything but a login message. */
export function prepareLogin({ certificate, origin, nonce }: LoginToSign) {
  const { publicKey } = new X509Certificate(Buffer.from(certificate, 'base64'));
  const kind = keyKind(publicKey);
  if (!kind) {
    throw new Problem(
      'key-unusable',
      'Tapgate needs an RSA key of 2048 to 4096 bits, or a P-256 or P-384 key. Choose another certificate.',
    );
  }
  return { publicKey, kind, message: loginMessage(origin, Buffer.from(nonce, 'base64')) };
}

/** Undefined if the number needs more bytes than that. */
function widen(number: Uint8Array, width: number): Buffer | undefined {
  const digits = number.subarray(Math.max(0, number.length - width));
  if (number.subarray(0, number.length - digits.length).some(Boolean)) return undefined;
  return Buffer.concat([Buffer.alloc(width - digits.length), digits]);
}

/** What a module may have meant as r‖s: some drop leading zeros, and a few answer in DER. */
function* ecdsaReadings(raw: Buffer, width: number): Generator<Buffer> {
  const pairs: Uint8Array[][] = [];
  for (let cut = Math.max(1, raw.length - width); cut <= width; cut++) {
    pairs.push([raw.subarray(0, cut), raw.subarray(cut)]);
  }
  pairs.push(derIntegers(raw));
  for (const pair of pairs) {
    const [r, s] = pair.map((number) => widen(number, width));
    if (r && s) yield Buffer.concat([r, s]);
  }
}

function derIntegers(der: Buffer): Uint8Array[] {
  try {
    const { result } = fromBER(der);
    const members = result instanceof Sequence ? result.valueBlock.value : [];
    return members.flatMap((each) => (each instanceof Integer ? each.valueBlock.valueHexView : []));
  } catch {
    return [];
  }
}

/**
 * Gives a signature its fixed width and verifies it, so that a card whose key does not match its
 * certificate is explained here rather than refused by the server.
 */
export function checkedSignature(
  algorithm: SignatureAlgorithm,
  key: KeyObject,
  message: Buffer,
  raw: Buffer,
): Signature {
  const scheme = SCHEMES[algorithm];
  const modulusBytes = Math.ceil((key.asymmetricKeyDetails?.modulusLength ?? 0) / 8);
  const readings =
    'width' in scheme ? ecdsaReadings(raw, scheme.width) : [widen(raw, modulusBytes)];
  for (const signature of readings) {
    if (signature && verify(scheme.hash, message, { key, ...scheme.options }, signature)) {
      return { algorithm, signature: signature.toString('base64') };
    }
  }
  throw new Problem(
    'key-unusable',
    'The key does not match its certificate. Ask whoever issued it for a new one.',
  );
}

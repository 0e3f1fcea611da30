import { generateKeyPairSync, sign } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { checkedSignature } from '../../native/keys/signature.ts';

const message = Buffer.from('a login');

describe.each([
  ['ES256', 'P-256', 'sha256', 32],
  ['ES384', 'P-384', 'sha384', 48],
] as const)('an %s signature', (algorithm, namedCurve, hash, width) => {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve });
  const checked = (raw: Buffer) =>
    Buffer.from(checkedSignature(algorithm, publicKey, message, raw).signature, 'base64');

  function signatureWithZeroAt(index: number): Buffer {
    for (;;) {
      const signature = sign(hash, message, { key: privateKey, dsaEncoding: 'ieee-p1363' });
      if (signature[index] === 0) return signature;
    }
  }

  test.each([0, width])('keeps a leading zero at byte %i, or gets it back', (index) => {
    const whole = signatureWithZeroAt(index);
    const stripped = Buffer.concat([whole.subarray(0, index), whole.subarray(index + 1)]);
    expect(checked(whole)).toEqual(whole);
    expect(checked(stripped)).toEqual(whole);
  });

  test('in DER becomes r‖s', () => {
    expect(checked(sign(hash, message, privateKey))).toHaveLength(2 * width);
  });

  test.each([0, 1, 2 * width, 200])('of %i meaningless bytes is refused', (length) => {
    expect(() => checked(Buffer.alloc(length, 0x30))).toThrow(/does not match/);
  });
});

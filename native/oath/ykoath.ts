// The vocabulary of Yubico's YKOATH protocol, which the demo's virtual key speaks too.
import { createHash, createHmac, pbkdf2Sync, timingSafeEqual } from 'node:crypto';
import { STATUS } from '../../protocol/apdu.ts';
import type { Generator, OtpAlgorithm } from '../../protocol/oath.ts';

export const OATH_AID = Buffer.from('a0000005272101', 'hex');

export const INS = {
  put: 0x01,
  delete: 0x02,
  setCode: 0x03,
  reset: 0x04,
  list: 0xa1,
  calculate: 0xa2,
  validate: 0xa3,
  select: 0xa4,
  /** Told from SELECT by its first parameter. */
  calculateAll: 0xa4,
  sendRemaining: 0xa5,
} as const;

export const TAG = {
  name: 0x71,
  listEntry: 0x72,
  key: 0x73,
  challenge: 0x74,
  response: 0x75,
  truncated: 0x76,
  counterBased: 0x77,
  /** Followed by its one byte, with no length. */
  property: 0x78,
  version: 0x79,
  counter: 0x7a,
  algorithm: 0x7b,
  needsTouch: 0x7c,
} as const;

export const OATH_STATUS = { ...STATUS, noSuchObject: 0x6984, noSpace: 0x6a84 } as const;

/** One byte holds a credential's kind in its high half, and its algorithm in the low. */
export const KINDS = { hotp: 0x10, totp: 0x20 } satisfies Record<Generator['kind'], number>;
export const ALGORITHMS = { sha1: 1, sha256: 2, sha512: 3 } satisfies Record<OtpAlgorithm, number>;

export const REQUIRE_TOUCH = 0x02;
export const TRUNCATE = 0x01;
export const CHALLENGE_BYTES = 8;

const SHORTEST_SEED = 14;

export function kindOf(type: number): Generator['kind'] | undefined {
  return (['totp', 'hotp'] as const).find((kind) => KINDS[kind] === (type & 0xf0));
}

/** A key takes seeds of 14 bytes to one hash block. HMAC gives the same codes for this form. */
export function fitSeed(seed: Buffer, algorithm: OtpAlgorithm): Buffer {
  const block = algorithm === 'sha512' ? 128 : 64;
  if (seed.length > block) return createHash(algorithm).update(seed).digest();
  return Buffer.concat([seed], Math.max(seed.length, SHORTEST_SEED));
}

export function bigEndian64(number: number): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(BigInt(number));
  return bytes;
}

/** The salt is the name that the applet gives when it is selected. */
export const accessKey = (password: string, salt: Buffer): Buffer =>
  pbkdf2Sync(password, salt, 1000, 16, 'sha1');

export const answerTo = (challenge: Buffer, key: Buffer): Buffer =>
  createHmac('sha1', key).update(challenge).digest();

export function isAnswerTo(challenge: Buffer, key: Buffer, answer: Buffer | undefined): boolean {
  const expected = answerTo(challenge, key);
  return answer?.length === expected.length && timingSafeEqual(answer, expected);
}

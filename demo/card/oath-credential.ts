import { createHmac } from 'node:crypto';
import { ALGORITHMS, bigEndian64, kindOf, REQUIRE_TOUCH, TAG } from '../../native/oath/ykoath.ts';
import {
  type Generator,
  MAX_CREDENTIAL_NAME_BYTES,
  OTP_ALGORITHMS,
  type OtpAlgorithm,
} from '../../protocol/oath.ts';
import { encodeTlv } from '../../protocol/tlv.ts';

/** A credential as the key holds it. It knows no period: that is only a part of the name. */
export interface StoredCredential {
  name: Buffer;
  seed: Buffer;
  kind: Generator['kind'];
  algorithm: OtpAlgorithm;
  digits: number;
  touch: boolean;
  counter: number;
}

/** PUT's data is not quite BER-TLV: its property has no length. */
function putFields(data: Buffer): Map<number, Buffer> | undefined {
  const fields = new Map<number, Buffer>();
  for (let rest = data; rest.length > 0; ) {
    const tag = rest.readUInt8(0);
    const start = tag === TAG.property ? 1 : rest[1] === 0x81 ? 3 : 2;
    const length = tag === TAG.property ? 1 : rest[start - 1];
    if (length === undefined || start + length > rest.length) return undefined;
    fields.set(tag, rest.subarray(start, start + length));
    rest = rest.subarray(start + length);
  }
  return fields;
}

export function decodePut(data: Buffer): StoredCredential | undefined {
  const fields = putFields(data);
  const name = fields?.get(TAG.name);
  const key = fields?.get(TAG.key);
  if (!fields || !key || !name?.length || name.length > MAX_CREDENTIAL_NAME_BYTES) return undefined;

  const [type = 0, digits = 0] = key;
  const kind = kindOf(type);
  const algorithm = OTP_ALGORITHMS.find((each) => ALGORITHMS[each] === (type & 0x0f));
  const counter = fields.get(TAG.counter) ?? Buffer.alloc(4);
  if (!kind || !algorithm || digits < 6 || digits > 8 || counter.length !== 4) return undefined;

  const touch = ((fields.get(TAG.property)?.[0] ?? 0) & REQUIRE_TOUCH) !== 0;
  const seed = key.subarray(2);
  return { name, seed, kind, algorithm, digits, touch, counter: counter.readUInt32BE() };
}

/** The data object that answers a calculation. A counter-based credential moves on by one. */
export function calculate(
  credential: StoredCredential,
  challenge: Buffer,
  truncate: boolean,
): Buffer {
  const { kind, algorithm, seed, digits } = credential;
  const message = kind === 'hotp' ? bigEndian64(credential.counter++) : challenge;
  const mac = createHmac(algorithm, seed).update(message).digest();
  if (!truncate) return encodeTlv(TAG.response, Buffer.of(digits), mac);

  const offset = mac.readUInt8(mac.length - 1) & 0x0f;
  const number = Buffer.alloc(4);
  number.writeUInt32BE(mac.readUInt32BE(offset) & 0x7fffffff);
  return encodeTlv(TAG.truncated, Buffer.of(digits), number);
}

import { named, RowFault } from '../../report.ts';
import { type Fields, kindIn, shortLabel } from '../draft.ts';
import type { Decryptor } from './decryptor.ts';
import { type PolicyOptions, requirePolicy } from './policy.ts';
import { bytesAt, type Element, find, textAt } from './xml.ts';

export function fieldsOfPackage(
  keyPackage: Element,
  decryptor: Decryptor | undefined,
  options: PolicyOptions,
): Fields {
  const key = find(keyPackage, 'Key');
  if (!key) throw new RowFault('The <KeyPackage> has no <Key>. Remove it.');
  const { Algorithm: algorithm = '', Id: id } = key.attributes;
  const kind = kindIn(algorithm);
  if (!kind) {
    throw new RowFault(`The algorithm ${named(algorithm)} is not TOTP or HOTP. Remove this key.`);
  }
  requirePolicy(keyPackage, options);

  const data = find(key, 'Data');
  const number = (name: string): string | undefined => numberIn(find(data, name), decryptor);
  const secret = secretIn(find(data, 'Secret'), decryptor);
  const period = number('TimeInterval');
  if (kind === 'totp') requireUnixTime(number('Time'), period, options.now);
  const parameters = find(key, 'AlgorithmParameters');
  const device = find(keyPackage, 'DeviceInfo');
  return {
    ...{ kind, secret, period },
    serial: textAt(device, 'SerialNo') ?? id?.trim(),
    user: userIn(textAt(key, 'UserId') ?? textAt(device, 'UserId')),
    label: shortLabel(textAt(key, 'FriendlyName')),
    algorithm: textAt(parameters, 'Suite'),
    digits: digitsIn(parameters),
    counter: number('Counter'),
    drift: number('TimeDrift'),
  };
}

function secretIn(value: Element | undefined, decryptor: Decryptor | undefined): Buffer {
  const secret = decrypted(value, decryptor) ?? bytesAt(value, 'PlainValue');
  if (secret) return secret;
  throw new RowFault('The key has no <Secret>. Ask the vendor for a file with the seeds.');
}

function decrypted(
  value: Element | undefined,
  decryptor: Decryptor | undefined,
): Buffer | undefined {
  const encrypted = find(value, 'EncryptedValue');
  return value && encrypted && decryptor?.open(value, encrypted);
}

/** Writers encrypt a number as big-endian bytes, or as its decimal digits. */
function numberIn(
  value: Element | undefined,
  decryptor: Decryptor | undefined,
): string | undefined {
  const bytes = decrypted(value, decryptor);
  if (!bytes) return textAt(value, 'PlainValue');
  const text = bytes.toString('latin1');
  if (/^-?\d+$/.test(text)) {
    if (value?.name !== 'Counter') return text;
    throw new RowFault(
      'The encrypted <Counter> could be digits or bytes. Ask the vendor to leave it unencrypted.',
    );
  }
  const unsigned = BigInt(`0x${bytes.toString('hex')}`);
  const signed = value?.name === 'TimeDrift' && bytes.length >= 4;
  return String(signed ? BigInt.asIntN(bytes.length * 8, unsigned) : unsigned);
}

/** <Time> counts the steps that have passed. Too large for that, it is the token's own epoch. */
function requireUnixTime(time = '0', period = '30', now: number): void {
  if (Number(time) * Number.parseInt(period, 10) * 1000 <= now) return;
  throw new RowFault(
    `<Time> is ${named(time)}, but only tokens that count time from 1970 work. Ask the vendor.`,
  );
}

function digitsIn(parameters: Element | undefined): string | undefined {
  const format = find(parameters, 'ResponseFormat')?.attributes ?? {};
  const { Encoding: encoding = 'DECIMAL', CheckDigits: checkDigits = 'false' } = format;
  if (encoding.toUpperCase() !== 'DECIMAL') {
    throw new RowFault(`Codes in ${named(encoding)} do not work, only DECIMAL. Remove this key.`);
  }
  if (!/^(false|0)$/i.test(checkDigits)) {
    throw new RowFault('Codes with CheckDigits do not work. Remove this key.');
  }
  return format.Length?.trim();
}

/** RFC 6030 suggests a distinguished name, of which only a leading UID is a user name. */
function userIn(userId: string | undefined): string | undefined {
  return userId?.replace(/^uid=([^,\\]+)(,.*)?$/is, '$1');
}

import { pbkdf2 } from 'node:crypto';
import { promisify } from 'node:util';
import { figure, MAX_PBKDF2_ITERATIONS } from '../../limits.ts';
import { named } from '../../report.ts';
import { hashNamed } from './algorithms.ts';
import { bytesAt, type Element, find, textAt } from './xml.ts';

export type SecretKind = 'key' | 'passphrase';

/** `name` is what the file calls it, made fit to show. */
export type AskSecret = (kind: SecretKind, name: string | undefined) => Promise<string>;

/** The key that the file's values are encrypted under, as its <EncryptionKey> describes it. */
export async function transportKey(
  description: Element | undefined,
  keyBytes: number,
  ask: AskSecret,
): Promise<{ kind: SecretKind; key: Buffer }> {
  const derived = find(description, 'DerivedKey');
  if (derived) return { kind: 'passphrase', key: await derive(derived, keyBytes, ask) };

  const name = textAt(description, 'KeyName');
  const text = (await ask('key', name && named(name))).replace(/^\s*0x|[\s:-]/gi, '');
  const key = Buffer.from(text, /^[\da-f]*$/i.test(text) ? 'hex' : 'base64');
  if (key.length !== keyBytes) {
    throw new Error(
      `This file's key has ${keyBytes} bytes. Give it as ${keyBytes * 2} hex digits, or in base64.`,
    );
  }
  return { kind: 'key', key };
}

async function derive(derived: Element, keyBytes: number, ask: AskSecret): Promise<Buffer> {
  const method = find(derived, 'KeyDerivationMethod');
  const algorithm = method?.attributes.Algorithm ?? '';
  if (!algorithm.endsWith('#pbkdf2')) {
    throw new Error(
      `The key derivation ${named(algorithm)} is not supported. Ask the vendor for PBKDF2.`,
    );
  }
  const parameters = find(method, 'PBKDF2-params');
  const salt = bytesAt(parameters, 'Salt', 'Specified');
  const iterations = Number(textAt(parameters, 'IterationCount'));
  if (!salt || !Number.isInteger(iterations) || iterations < 1) {
    throw new Error('PBKDF2 lacks its <Salt> or <IterationCount>. Get a new copy of the file.');
  }
  if (iterations > MAX_PBKDF2_ITERATIONS) {
    throw new Error(
      `<IterationCount> is over ${figure(MAX_PBKDF2_ITERATIONS)}. Ask the vendor for fewer.`,
    );
  }
  if (Number(textAt(parameters, 'KeyLength') ?? keyBytes) !== keyBytes) {
    throw new Error('<KeyLength> does not fit the cipher. Get a new copy of the file.');
  }
  const prf = find(parameters, 'PRF')?.attributes.Algorithm ?? textAt(parameters, 'PRF');
  const hash = prf ? hashNamed(prf) : 'sha1';

  const name = textAt(derived, 'MasterKeyName');
  const passphrase = await ask('passphrase', name && named(name));
  return promisify(pbkdf2)(passphrase, salt, iterations, keyBytes, hash);
}

import { createHmac, timingSafeEqual } from 'node:crypto';
import { RowFault } from '../../report.ts';
import { type Cipher, cipherNamed, decrypt, hashNamed } from './algorithms.ts';
import { type AskSecret, type SecretKind, transportKey } from './transport-key.ts';
import { bytesAt, type Element, find } from './xml.ts';

/** The parts of a file that come before its keys. */
export interface Protection {
  EncryptionKey?: Element;
  MACMethod?: Element;
}

/** Opens the encrypted values of one file, none of them unchecked. */
export class Decryptor {
  readonly #kind: SecretKind;
  readonly #key: Buffer;
  readonly #mac: { hash: string; key: Buffer } | undefined;
  #proven = false;

  /** `first` is an <EncryptedValue>, which tells the size of the key. */
  static async for(first: Element, protection: Protection, ask: AskSecret): Promise<Decryptor> {
    const { keyBytes } = cipherOf(first);
    const { kind, key } = await transportKey(protection.EncryptionKey, keyBytes, ask);
    return new Decryptor(kind, key, protection.MACMethod);
  }

  private constructor(kind: SecretKind, key: Buffer, macMethod: Element | undefined) {
    this.#kind = kind;
    this.#key = key;
    // With key wrap, which needs no MAC, some writers give a MAC key but no algorithm.
    const algorithm = macMethod?.attributes.Algorithm;
    const macKey = find(macMethod, 'MACKey');
    if (algorithm && macKey) this.#mac = { hash: hashNamed(algorithm), key: this.#decrypt(macKey) };
  }

  /** `value` holds an <EncryptedValue> and its <ValueMAC>. */
  open(value: Element, encrypted: Element): Buffer {
    const mac = bytesAt(value, 'ValueMAC');
    if (mac) this.#verify(dataOf(encrypted), mac);
    else if (cipherOf(encrypted).mode === 'cbc') {
      throw new RowFault(
        `<${value.name}> has no <ValueMAC>, so a change to it would go unseen. Ask the vendor for a file with MACs.`,
      );
    }
    const plain = this.#decrypt(encrypted);
    this.#proven = true;
    return plain;
  }

  #verify(data: Buffer, mac: Buffer): void {
    if (!this.#mac) {
      throw new Error(
        'The file has no <MACKey> and algorithm before its keys, so its MACs cannot be checked. Ask the vendor for a file with one.',
      );
    }
    const expected = createHmac(this.#mac.hash, this.#mac.key).update(data).digest();
    if (mac.length !== expected.length || !timingSafeEqual(mac, expected)) {
      throw this.#failure('A MAC does not match');
    }
  }

  #decrypt(encrypted: Element): Buffer {
    const cipher = cipherOf(encrypted);
    const fits = cipher.keyBytes === this.#key.length;
    const plain = fits ? decrypt(cipher, this.#key, dataOf(encrypted)) : undefined;
    if (!plain?.length) throw this.#failure('A value does not decrypt');
    return plain;
  }

  /** Until one value has opened, a wrong key is the likely cause, and every row would say so. */
  #failure(what: string): Error {
    return this.#proven
      ? new RowFault(`${what}: this entry was changed or damaged. Get a new copy of the file.`)
      : new Error(`${what}: the ${this.#kind} is wrong, or the file was changed. Check both.`);
  }
}

function cipherOf(encrypted: Element): Cipher {
  const method = find(encrypted, 'EncryptionMethod');
  // The MAC would not cover it, and the data's first block would be taken for it.
  if (find(method, 'IV')) {
    throw new Error('A separate <IV> is not supported. Ask the vendor for an RFC 6030 file.');
  }
  return cipherNamed(method?.attributes.Algorithm);
}

function dataOf(encrypted: Element): Buffer {
  return bytesAt(encrypted, 'CipherData', 'CipherValue') ?? Buffer.alloc(0);
}

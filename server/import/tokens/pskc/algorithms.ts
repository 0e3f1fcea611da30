import { createDecipheriv } from 'node:crypto';
import { named } from '../../report.ts';

const BLOCK = 16;

export interface Cipher {
  keyBytes: number;
  /** Key wrap notices a change by itself. CBC does not, and needs a MAC. */
  mode: 'cbc' | 'wrap';
}

export function cipherNamed(uri = ''): Cipher {
  const [, cbc, wrap] = /#(?:aes(128|192|256)-cbc|kw-aes-?(128|192|256)(?:-pad)?)$/.exec(uri) ?? [];
  if (!cbc && !wrap) {
    throw new Error(
      `The encryption ${named(uri)} is not supported. Ask the vendor for AES-CBC or AES key wrap, with a pre-shared key or a passphrase.`,
    );
  }
  return { keyBytes: Number(cbc ?? wrap) / 8, mode: cbc ? 'cbc' : 'wrap' };
}

/** Node's name for the hash of an HMAC. */
export function hashNamed(uri = ''): string {
  const hash = /#hmac-(sha(?:1|224|256|384|512))$/.exec(uri)?.[1];
  if (hash) return hash;
  throw new Error(
    `The MAC algorithm ${named(uri)} is not supported. Ask the vendor for HMAC with SHA-1 or SHA-2.`,
  );
}

/** Undefined if the key or the data is visibly wrong. */
export function decrypt({ mode }: Cipher, key: Buffer, data: Buffer): Buffer | undefined {
  const bits = key.length * 8;
  if (data.length < BLOCK) return undefined;
  if (mode === 'wrap') {
    // A seed of 20 bytes needs the padding of RFC 5649, which writers use under either name.
    return (
      run(`id-aes${bits}-wrap-pad`, key, Buffer.from('a65959a6', 'hex'), data) ??
      run(`id-aes${bits}-wrap`, key, Buffer.alloc(8, 0xa6), data)
    );
  }
  // XML Encryption fixes only the last byte of the padding, where OpenSSL would check them all.
  const padded = run(`aes-${bits}-cbc`, key, data.subarray(0, BLOCK), data.subarray(BLOCK));
  const padding = padded?.at(-1) ?? 0;
  return padding >= 1 && padding <= BLOCK ? padded?.subarray(0, -padding) : undefined;
}

function run(name: string, key: Buffer, iv: Buffer, data: Buffer): Buffer | undefined {
  const decipher = createDecipheriv(name, key, iv).setAutoPadding(false);
  try {
    return Buffer.concat([decipher.update(data), decipher.final()]);
  } catch {
    return undefined;
  }
}

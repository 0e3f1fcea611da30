import {
  createCipheriv,
  createDecipheriv,
  createHmac,
  hash,
  hkdfSync,
  randomBytes,
} from 'node:crypto';

const KEY_LINE = /^tapgate-key-v1:([\w-]{43})$/;
const CIPHER = 'aes-256-gcm';
const TAG = { authTagLength: 16 };

export function newKeyFile(): string {
  return `tapgate-key-v1:${randomBytes(32).toString('base64url')}\n`;
}

/**
 * Encrypts secrets for the database, as `v1.KEY-ID.IV.DATA.TAG`. The context names the row, so a
 * sealed value that is copied to another user's row does not open.
 */
export class Sealer {
  readonly #key: Buffer;
  readonly #keyId: string;
  readonly #digestKey: Buffer;

  constructor(keyFile: string) {
    const key = KEY_LINE.exec(keyFile.trim())?.[1];
    if (!key)
      throw new Error('This is not a Tapgate key. Restore the one that "tapgate init" made.');
    this.#key = Buffer.from(key, 'base64url');
    this.#keyId = hash('sha256', this.#key, 'hex').slice(0, 8);
    this.#digestKey = Buffer.from(hkdfSync('sha256', this.#key, '', 'tapgate digest', 32));
  }

  /** A keyed hash, which nobody who has only the database can compute. */
  digest(data: string | Uint8Array, context: string): string {
    const mac = createHmac('sha256', this.#digestKey).update(`${context}\0`);
    return mac.update(data).digest('base64url');
  }

  seal(secret: Uint8Array, context: string): string {
    const iv = randomBytes(12);
    const cipher = createCipheriv(CIPHER, this.#key, iv, TAG).setAAD(Buffer.from(context));
    const data = Buffer.concat([cipher.update(secret), cipher.final()]);
    const parts = [iv, data, cipher.getAuthTag()].map((part) => part.toString('base64url'));
    return ['v1', this.#keyId, ...parts].join('.');
  }

  open(sealed: string, context: string): Buffer {
    const [version, keyId, ...parts] = sealed.split('.');
    const [iv, data, tag, extra] = parts.map((part) => Buffer.from(part, 'base64url'));
    if (version !== 'v1' || keyId !== this.#keyId || !iv || !data || !tag || extra) {
      throw new Error('A stored secret was encrypted under another key. Restore the old keyFile.');
    }
    const decipher = createDecipheriv(CIPHER, this.#key, iv, TAG);
    decipher.setAAD(Buffer.from(context)).setAuthTag(tag);
    return Buffer.concat([decipher.update(data), decipher.final()]);
  }
}

import { createCipheriv, createDecipheriv, createHmac } from 'node:crypto';
import { drawRandom } from '../tokens.ts';
import { type Key, parseKeys } from './key-file.ts';

const CIPHER = 'aes-256-gcm';
const TAG = { authTagLength: 16 };

/**
 * Encrypts secrets for the database, as `v1.KEY-ID.IV.DATA.TAG`. The context names the row, so a
 * sealed value that is copied to another user's row does not open.
 *
 * It seals under one key and opens under several. Until `use` says which, it seals under the first.
 */
export class Sealer {
  #ring: { held: readonly Key[]; current: Key; others: readonly Key[] };

  constructor(keyFile: string) {
    const held = parseKeys(keyFile);
    const [current, ...others] = held;
    this.#ring = { held, current, others };
  }

  /** All that the file holds, oldest first. */
  get keyIds(): string[] {
    return this.#ring.held.map(({ id }) => id);
  }

  get currentId(): string {
    return this.#ring.current.id;
  }

  /** A retired key opens nothing, even while a copy of the file still has it. */
  use(currentId: string, retiredIds: readonly string[]): void {
    const { held } = this.#ring;
    const current = held.find(({ id }) => id === currentId);
    if (!current) throw new Error(`The key file lacks key ${currentId}.`);
    const others = held.filter((key) => key !== current && !retiredIds.includes(key.id));
    Object.assign(this.#ring, { current, others });
  }

  /** Shares its keys with `old` from now on, for requests and connections that outlast a reload. */
  succeed(old: Sealer): void {
    this.#ring = Object.assign(old.#ring, this.#ring);
  }

  /** A keyed hash, which nobody who has only the database can compute. */
  digest(data: string | Uint8Array, context: string): string {
    return mac(this.#ring.current, data, context);
  }

  /** What `digest` gave before a rotation, or gives on a node that is a moment ahead in one. */
  otherDigests(data: string | Uint8Array, context: string): string[] {
    return this.#ring.others.map((key) => mac(key, data, context));
  }

  seal(secret: Uint8Array, context: string): string {
    const { id, cipherKey } = this.#ring.current;
    const iv = drawRandom(12);
    const cipher = createCipheriv(CIPHER, cipherKey, iv, TAG).setAAD(Buffer.from(context));
    const data = Buffer.concat([cipher.update(secret), cipher.final()]);
    const parts = [iv, data, cipher.getAuthTag()].map((part) => part.toString('base64url'));
    return ['v1', id, ...parts].join('.');
  }

  open(sealed: string, context: string): Buffer {
    const [version, keyId, ...parts] = sealed.split('.');
    const [iv, data, tag, extra] = parts.map((part) => Buffer.from(part, 'base64url'));
    const key = [this.#ring.current, ...this.#ring.others].find(({ id }) => id === keyId);
    if (version !== 'v1' || !key || !iv || !data || !tag || extra) {
      throw new Error('A stored secret was encrypted under another key. Restore the old keyFile.');
    }
    const decipher = createDecipheriv(CIPHER, key.cipherKey, iv, TAG);
    decipher.setAAD(Buffer.from(context)).setAuthTag(tag);
    return Buffer.concat([decipher.update(data), decipher.final()]);
  }
}

function mac({ digestKey }: Key, data: string | Uint8Array, context: string): string {
  return createHmac('sha256', digestKey).update(`${context}\0`).update(data).digest('base64url');
}

import type Keytar from '@github/keytar';
import { keychainLocked, notInstalled } from './problems.ts';
import { type Locks, secretServiceLocks } from './secret-service.ts';
import { USES_SECRET_SERVICE } from './session-bus.ts';

const SERVICE = 'Tapgate';

/** Tapgate's entries in the system's keychain, by their account attribute. */
export class Keychain {
  readonly #keytar: typeof Keytar;
  /** On macOS and Windows, keytar itself fails when it is refused. */
  readonly #locks: Locks | undefined;

  private constructor(keytar: typeof Keytar, locks: Locks | undefined) {
    this.#keytar = keytar;
    this.#locks = locks;
  }

  static async reach(): Promise<Keychain> {
    const { default: keytar } = await import('@github/keytar').catch(() => {
      throw notInstalled();
    });
    return new Keychain(
      keytar,
      USES_SECRET_SERVICE ? await secretServiceLocks(SERVICE) : undefined,
    );
  }

  /** Asks the user once at most. keytar would ask again at every call. */
  async unlock(purpose: 'read' | 'write'): Promise<void> {
    await this.#locks?.offerUnlock(purpose);
    await this.#requireUnlocked();
  }

  async get(name: string): Promise<string | null> {
    const value = await this.#unlessRefused(this.#keytar.getPassword(SERVICE, name));
    if (value === null) await this.#requireUnlocked();
    return value;
  }

  set(name: string, value: string): Promise<void> {
    return this.#unlessRefused(this.#keytar.setPassword(SERVICE, name, value));
  }

  async delete(name: string): Promise<void> {
    const deleted = await this.#unlessRefused(this.#keytar.deletePassword(SERVICE, name));
    if (!deleted) await this.#requireUnlocked();
  }

  async names(): Promise<string[]> {
    const entries = await this.#unlessRefused(this.#keytar.findCredentials(SERVICE));
    return entries.map(({ account }) => account);
  }

  async #requireUnlocked(): Promise<void> {
    if (await this.#locks?.areInTheWay()) throw keychainLocked();
  }

  /** keytar's errors are translated text with no code. The keychain is there, so it has said no. */
  #unlessRefused<T>(operation: Promise<T>): Promise<T> {
    return operation.catch(() => Promise.reject(keychainLocked()));
  }
}

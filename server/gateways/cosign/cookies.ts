import { randomBytes } from 'node:crypto';
import { withBefore } from '../../../protocol/proofs.ts';
import type { Clock } from '../../clock.ts';
import type { Entry, LiveEntry } from '../../store/entries.ts';
import type { Store } from '../../store/store.ts';
import { hashToken } from '../../tokens.ts';
import { entryOrigin } from './services.ts';

type CookieStore = Pick<Store, 'entries' | 'markedEntries'>;

/** Filters ignore a value of under 120 characters, and some refuse an underscore. */
function newValue(): string {
  return randomBytes(96).toString('base64url').replaceAll('_', '-');
}

/** Service cookies. Each names an entry, which is stored under the hash of `name=value`. */
export class CosignCookies {
  readonly #store: CookieStore;
  readonly #clock: Clock;

  constructor(store: CookieStore, clock: Clock) {
    this.#store = store;
    this.#clock = clock;
  }

  /** A new cookie's value. Undefined if the session has ended. */
  async issue(name: string, entry: Omit<Entry, 'origin'>): Promise<string | undefined> {
    const value = newValue();
    const outcome = await this.#store.markedEntries.add(hashToken(`${name}=${value}`), {
      ...entry,
      origin: entryOrigin(name),
    });
    return outcome === 'added' ? value : undefined;
  }

  /** Takes a value that the site chose. False if it is another session's, or was logged out. */
  async adopt(name: string, value: string, entry: Omit<Entry, 'origin'>): Promise<boolean> {
    const { entries, markedEntries } = this.#store;
    const hash = hashToken(`${name}=${value}`);
    const whole = { ...entry, origin: entryOrigin(name) };
    const outcome = await markedEntries.add(hash, whole);
    if (outcome !== 'taken') return outcome === 'added';

    const old = await entries.find(hash);
    if (old?.sessionId !== entry.sessionId || this.#clock() >= old.expiresAt) return false;
    const occasion = { ...entry.occasion, before: withBefore(old.occasion) };
    return markedEntries.replace(old.user.login, hash, { ...whole, occasion });
  }

  /** The `name=value` that takes the old cookie's place. Undefined if another caller came first. */
  async rekey(name: string, oldHash: string, { user }: LiveEntry): Promise<string | undefined> {
    const cookie = `${name}=${newValue()}`;
    const renamed = await this.#store.markedEntries.rename(user.login, oldHash, hashToken(cookie));
    return renamed ? cookie : undefined;
  }
}

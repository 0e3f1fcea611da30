import { ANY_LOGIN } from '../../../protocol/requirement.ts';
import type { CosignService } from '../../config/cosign.ts';
import { plainAddress } from '../../http/addresses.ts';
import { nextChange } from '../../policy/decide.ts';
import type { LiveEntry } from '../../store/entries.ts';
import { hashToken } from '../../tokens.ts';
import { admission } from '../admission.ts';
import type { Cookie } from './command.ts';
import { listFactors } from './factor-list.ts';
import type { DaemonParts } from './parts.ts';
import { entryOrigin, requirementOf } from './services.ts';

export interface Admitted {
  kind: 'admitted';
  entry: LiveEntry;
  hash: string;
  /** `ip user factor…` */
  identity: string;
  /** With the first factor alone. */
  shortIdentity: string;
  /** Until then, time alone cannot change it. */
  until: number;
}

export type Finding =
  | Admitted
  /** `lacking` is a login that is no longer enough for the service. */
  | { kind: 'idle' | 'lacking'; entry: LiveEntry }
  | { kind: 'logged-out' | 'unknown' };

/** What a cookie is worth now. Without a service, it is a login cookie. */
export class Lookup {
  readonly #parts: Pick<DaemonParts, 'store' | 'cache' | 'clock'>;
  readonly #suffix: string | undefined;
  /** The cache replaces an entry whenever anything about it changes, which drops its pass too. */
  readonly #passes = new WeakMap<LiveEntry, Admitted>();

  constructor(parts: Pick<DaemonParts, 'store' | 'cache' | 'clock'>, suffix: string | undefined) {
    this.#parts = parts;
    this.#suffix = suffix;
  }

  /** A cached session, the usual case, is answered without a promise. A yes counts as activity. */
  find(cookie: Cookie, service?: CosignService): Finding | Promise<Finding> {
    const hash = hashToken(cookie.whole);
    const now = this.#parts.clock();
    const entry = this.#parts.cache.peek(hash, now);
    return entry
      ? this.#judge(cookie, service, hash, entry, now)
      : this.#load(cookie, service, hash);
  }

  async #load(cookie: Cookie, service: CosignService | undefined, hash: string): Promise<Finding> {
    const { cache, store, clock } = this.#parts;
    // The mark comes first, or a cookie that is stored meanwhile would look like one that has ended.
    if (!(await store.markedEntries.isMarked(hash))) return { kind: 'unknown' };
    const live = await cache.load(hash);
    if (live) return this.#judge(cookie, service, hash, live, clock());

    const entry = await store.entries.find(hash);
    return entry && clock() < entry.expiresAt ? { kind: 'idle', entry } : { kind: 'logged-out' };
  }

  #judge(
    { name }: Cookie,
    service: CosignService | undefined,
    hash: string,
    entry: LiveEntry,
    now: number,
  ): Finding {
    let pass = this.#passes.get(entry);
    if (!pass || now >= pass.until) {
      if (entry.origin !== entryOrigin(name)) return { kind: 'unknown' };
      const requirement = service ? requirementOf(service) : ANY_LOGIN;
      // A front end must see a login that falls short of its user's terms, to add to it.
      const judged = service ? entry : { ...entry, terms: undefined };
      const factors = listFactors(entry, service ? 'filter' : 'cgi', now);
      if (factors.length === 0 || !admission(judged, requirement, this.#suffix, now)) {
        return { kind: 'lacking', entry };
      }
      const who = `${plainAddress(entry.address)} ${entry.user.login}`;
      pass = {
        kind: 'admitted',
        entry,
        hash,
        identity: [who, ...factors].join(' '),
        shortIdentity: `${who} ${factors[0]}`,
        until: nextChange(requirement, entry, now),
      };
      this.#passes.set(entry, pass);
    }
    this.#parts.cache.touch(entry, now);
    return pass;
  }
}

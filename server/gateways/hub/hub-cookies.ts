import { stringifySetCookie } from 'cookie';
import { z } from 'zod';
import { parseJson } from '../../../protocol/json.ts';
import type { Clock } from '../../clock.ts';
import type { HubSettings } from '../../config/hub.ts';
import { plainAddress } from '../../http/addresses.ts';
import type { Sealer } from '../../keys/sealer.ts';
import type { EntryCache } from '../../sessions/entry-cache.ts';
import type { Entry, EntryStore } from '../../store/entries.ts';
import { hashToken, newToken } from '../../tokens.ts';
import { admission } from '../admission.ts';
import { hubRequirement } from './destination.ts';

const ORIGIN = 'hub';
export const HUB_COOKIE_LIFETIME_MS = 3 * 3_600_000;

const content = z.object({ token: z.string(), at: z.number(), address: z.string() });

export interface HubParts {
  server: { url: string; factorSuffix?: string | undefined };
  settings: HubSettings;
  entries: EntryStore;
  cache: EntryCache;
  sealer: Sealer;
  clock: Clock;
}

/** The hub's domain cookie. It names an entry, so that it ends with the login. */
export class HubCookies {
  readonly #parts: HubParts;

  constructor(parts: HubParts) {
    this.#parts = parts;
  }

  /** A `Set-Cookie` header, or undefined if the session has ended. */
  async issue(entry: Omit<Entry, 'origin'>, address: string): Promise<string | undefined> {
    const { entries, sealer, clock } = this.#parts;
    const token = newToken();
    if (!(await entries.add(hashToken(token), { ...entry, origin: ORIGIN }))) return undefined;
    const plain = Buffer.from(
      JSON.stringify({ token, at: clock(), address: plainAddress(address) }),
    );
    return this.#header(Buffer.from(sealer.seal(plain, ORIGIN)).toString('base64'));
  }

  clear(): string {
    return this.#header('', { maxAge: 0 });
  }

  /** The validation service's answer to one line. */
  async answer(line: string): Promise<string> {
    const { settings, cache, server, clock } = this.#parts;
    const value = /^WEBCOOKIE[\t ]?(\S+)\s*$/.exec(line)?.[1];
    if (!value) return 'NO:unknown request';
    const cookie = this.#open(value);
    if (!cookie) return 'NO:invalid cookie';
    const now = clock();
    if (now >= cookie.at + HUB_COOKIE_LIFETIME_MS) return 'NO:cookie expired';

    const hash = hashToken(cookie.token);
    const entry = cache.peek(hash, now) ?? (await cache.load(hash));
    const held =
      entry?.origin === ORIGIN &&
      admission(entry, hubRequirement(settings), server.factorSuffix, now);
    if (!entry || !held) return 'NO:logged out';
    cache.touch(entry, now);

    // Every host in the domain sees this cookie, so it never gains from a later step-up.
    const loa = Math.min(held.loa, entry.ceiling.loa);
    const reached = Object.entries(settings.levels).flatMap(([level, least]) =>
      loa >= least ? Number(level) : [],
    );
    return `OK:${Math.max(...reached)}|${Math.floor(cookie.at / 1000)}|${cookie.address}|${entry.user.login}|`;
  }

  #open(value: string): z.output<typeof content> | undefined {
    try {
      const sealed = Buffer.from(decodeURIComponent(value), 'base64').toString();
      return parseJson(this.#parts.sealer.open(sealed, ORIGIN).toString(), content);
    } catch {
      return undefined;
    }
  }

  #header(value: string, expiry: { maxAge?: number } = {}): string {
    const { settings, server } = this.#parts;
    const scope = { domain: settings.domain, path: '/', secure: server.url.startsWith('https:') };
    return stringifySetCookie(settings.cookie, value, {
      ...scope,
      ...expiry,
      httpOnly: true,
      sameSite: 'lax',
      encode: (text) => text,
    });
  }
}

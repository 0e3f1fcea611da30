import type { IncomingHttpHeaders } from 'node:http';
import { parseUrl } from '../../../protocol/origins.ts';
import type { Requirement } from '../../../protocol/requirement.ts';
import type { Clock } from '../../clock.ts';
import type { Settings } from '../../config/schema.ts';
import { type AddressTest, addressTest } from '../../http/addresses.ts';
import { TokenCookie } from '../../http/cookies.ts';
import { MAX_RETURN_LENGTH } from '../../login/request.ts';
import type { Site } from '../../policy/site.ts';
import type { RefusalCode } from '../../refusal.ts';
import type { CachedEntry } from '../../sessions/cached-entry.ts';
import type { EntryCache } from '../../sessions/entry-cache.ts';
import { HANDOVER_PATH, type Handover } from '../../sessions/handover.ts';
import { hashToken, newToken } from '../../tokens.ts';
import { NO_IDENTITY } from './identity-headers.ts';
import { Passes } from './passes.ts';

/** Whoever learns a binding's hash can offer that browser a login of theirs, so it does not last. */
const BINDING_LIFETIME_MS = 30 * 60_000;

const HANDOVER_PREFIX = `${HANDOVER_PATH}?`;

/** All that `check` reads. */
export const CHECK_HEADERS = [
  'cookie',
  'x-forwarded-proto',
  'x-forwarded-host',
  'x-forwarded-uri',
  'x-forwarded-method',
  'x-forwarded-for',
] as const;

/** A redirect sets one cookie at most, because nginx passes on only the first. */
export type Verdict =
  | { kind: 'allow'; headers: string[] }
  | { kind: 'redirect'; location: string; cookie?: string }
  | { kind: 'refuse'; reason: RefusalCode };

interface Host {
  site: Site;
  serviceCookie: TokenCookie;
  bindingCookie: TokenCookie;
}

/** The request that the proxy is asking about. */
interface Asked extends Host {
  uri: string;
  method: string;
  cookies: string | undefined;
  forwardedFor: string | string[] | undefined;
}

export interface ForwardAuthParts {
  server: Pick<Settings, 'url' | 'sites' | 'factorSuffix' | 'sameAddressExempt'>;
  cache: EntryCache;
  handover: Handover;
  clock: Clock;
}

/** Answers a reverse proxy's question: may this request through, and as whom? */
export class ForwardAuth {
  readonly #parts: ForwardAuthParts;
  readonly #passes: Passes;
  readonly #isExempt: AddressTest;
  /** By scheme, then by name. */
  readonly #hosts = new Map<string, Map<string, Host>>();

  constructor(parts: ForwardAuthParts) {
    this.#parts = parts;
    this.#passes = new Passes(parts.server.factorSuffix);
    this.#isExempt = addressTest(parts.server.sameAddressExempt);
    for (const [origin, site] of parts.server.sites) {
      const serviceCookie = new TokenCookie('site', origin);
      const host = { site, serviceCookie, bindingCookie: new TokenCookie('binding', origin) };
      const url = new URL(origin);
      const scheme = url.protocol.slice(0, -1);
      const named = (this.#hosts.get(scheme) ?? new Map<string, Host>()).set(url.host, host);
      if (!url.port) named.set(`${url.host}:${scheme === 'https' ? 443 : 80}`, host);
      this.#hosts.set(scheme, named);
    }
  }

  /** A cached session, the usual case, is answered without a promise. */
  check(
    headers: Partial<Pick<IncomingHttpHeaders, (typeof CHECK_HEADERS)[number]>>,
  ): Verdict | Promise<Verdict> {
    const {
      'x-forwarded-proto': proto,
      'x-forwarded-host': name,
      'x-forwarded-uri': uri,
    } = headers;
    if (!proto || !name || typeof uri !== 'string') return refuse('forwarded-headers-missing');
    const host = this.#hosts.get(String(proto).toLowerCase())?.get(String(name).toLowerCase());
    if (!host) return refuse('unknown-site');

    const { site, serviceCookie, bindingCookie } = host;
    const method = String(headers['x-forwarded-method'] ?? 'GET');
    const asked = {
      site,
      serviceCookie,
      bindingCookie,
      uri,
      method,
      cookies: headers.cookie,
      forwardedFor: headers['x-forwarded-for'],
    };
    if (uri.startsWith(HANDOVER_PREFIX)) return this.#finishHandover(asked);

    const access = site.accessTo(uri);
    if (access.kind === 'refuse') return refuse(access.reason);
    if (access.kind === 'public') return { kind: 'allow', headers: NO_IDENTITY };

    const cookie = serviceCookie.read(asked.cookies);
    if (!cookie) return this.#sendToLogin(asked);

    const { cache, clock } = this.#parts;
    const cookieHash = hashToken(cookie);
    const now = clock();
    const cached = cache.peek(cookieHash, now);
    if (cached) return this.#judge(asked, access.requirement, cached, now);
    return cache
      .load(cookieHash)
      .then((entry) => this.#judge(asked, access.requirement, entry, clock()));
  }

  /** Whatever is lacking, the login page asks for it or says why it cannot be had. */
  #judge(
    asked: Asked,
    requirement: Requirement,
    entry: CachedEntry | undefined,
    now: number,
  ): Verdict {
    if (entry?.origin !== asked.site.origin) return this.#sendToLogin(asked);

    if (requirement.sameAddress) {
      const address = visitorOf(asked);
      if (!address) return refuse('forwarded-headers-missing');
      if (address !== entry.terms?.address && !this.#isExempt(address))
        return this.#sendToLogin(asked);
    }

    const headers = this.#passes.headersFor(entry, requirement, now);
    if (!headers) return this.#sendToLogin(asked);
    this.#parts.cache.touch(entry, now);
    return { kind: 'allow', headers };
  }

  #sendToLogin({ site, uri, method, cookies, bindingCookie }: Asked): Verdict {
    const returnTo = parseUrl(site.origin + uri)?.href;
    if (!returnTo) return refuse('malformed-address');
    if (returnTo.length > MAX_RETURN_LENGTH) return this.#explain('address-too-long', site.origin);
    // A redirect would drop the body without a word.
    if (method !== 'GET' && method !== 'HEAD') return this.#explain('form-not-sent', returnTo);

    // Tabs share one binding, so that several can log in at once.
    const binding = bindingCookie.read(cookies) ?? newToken();
    const query = new URLSearchParams({ return: returnTo, bind: hashToken(binding) });
    const location = `${this.#parts.server.url}/login?${query}`;
    return { kind: 'redirect', location, cookie: bindingCookie.set(binding, BINDING_LIFETIME_MS) };
  }

  async #finishHandover(asked: Asked): Promise<Verdict> {
    const { origin } = asked.site;
    const code = new URLSearchParams(asked.uri.slice(HANDOVER_PATH.length)).get('code') ?? '';
    const binding = asked.bindingCookie.read(asked.cookies);
    const result = await this.#parts.handover.redeem(code, origin, {
      binding,
      oldCookie: asked.serviceCookie.read(asked.cookies),
      address: visitorOf(asked),
    });
    switch (result.kind) {
      case 'entered': {
        const cookie = asked.serviceCookie.set(result.cookie);
        return { kind: 'redirect', location: result.returnTo, cookie };
      }
      case 'other-browser':
        // Tabs that opened together may have overwritten each other's binding: start afresh.
        // With no binding at all, that could loop for ever.
        return binding
          ? { kind: 'redirect', location: result.returnTo }
          : this.#explain('no-cookies', result.returnTo);
      case 'gone':
        return this.#explain('code-gone', origin);
    }
  }

  /** On our own pages, because nginx shows no body from a check. */
  #explain(reason: RefusalCode, returnTo: string): Verdict {
    const query = new URLSearchParams({ reason, return: returnTo });
    return { kind: 'redirect', location: `${this.#parts.server.url}/notice?${query}` };
  }
}

/** The last address is the one that the proxy saw for itself. */
function visitorOf({ forwardedFor }: Asked): string | undefined {
  return (
    String(forwardedFor ?? '')
      .split(',')
      .at(-1)
      ?.trim() || undefined
  );
}

function refuse(reason: RefusalCode): Verdict {
  return { kind: 'refuse', reason };
}

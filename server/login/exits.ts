import type { CosignCookies } from '../gateways/cosign/cookies.ts';
import type { HubCookies } from '../gateways/hub/hub-cookies.ts';
import { Refusal } from '../refusal.ts';
import type { Handover } from '../sessions/handover.ts';
import type { Entry } from '../store/entries.ts';
import type { Store } from '../store/store.ts';
import type { Destination } from './request.ts';
import type { Visit } from './visit.ts';

/** Each leaves a row behind that outlives the login. */
const COOKIES_PER_LOGIN = { limit: 300, window: 3_600_000 };

export interface Exit {
  location: string;
  /** A `Set-Cookie` header. */
  cookie?: string;
}

export interface ExitParts {
  store: Pick<Store, 'throttles'>;
  handover: Handover;
  cosignCookies: CosignCookies;
  hubCookies: HubCookies | undefined;
}

/** Carries a finished login to its site, in the way that the site's gateway has. */
export async function exitTo(
  { site, url, via }: Destination,
  entry: Omit<Entry, 'origin'>,
  { request, address }: Visit,
  { store, handover, cosignCookies, hubCookies }: ExitParts,
): Promise<Exit> {
  if (!via) {
    const ticket = {
      entry: { ...entry, origin: site.origin },
      binding: request.binding ?? '',
      returnTo: url,
    };
    return { location: await handover.begin(ticket) };
  }
  const allowance = { key: `cookies ${entry.sessionId}`, ...COOKIES_PER_LOGIN };
  if ((await store.throttles.take([allowance])) > 0) throw new Refusal('loop');
  if (via.kind === 'hub') {
    const cookie = await hubCookies?.issue(entry, address);
    if (cookie) return { location: url, cookie };
  } else if (via.cookie) {
    if (await cosignCookies.adopt(via.name, via.cookie, entry)) return { location: url };
  } else {
    const value = await cosignCookies.issue(via.name, entry);
    if (value) return { location: `${via.validationUrl}?${via.name}=${value}&${url}` };
  }
  throw new Refusal('session-changed');
}

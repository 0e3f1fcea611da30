import { isSecureUrl, parseUrl } from '../../../protocol/origins.ts';
import { ANY_LOGIN, type Requirement } from '../../../protocol/requirement.ts';
import type { HubSettings } from '../../config/hub.ts';
import type { Destination } from '../../login/request.ts';
import { Site } from '../../policy/site.ts';
import { Refusal } from '../../refusal.ts';

export function hubRequirement({ levels }: HubSettings): Requirement {
  return { ...ANY_LOGIN, loa: Math.min(...Object.values(levels)), membersOnly: true };
}

export function isInDomain(url: URL, { domain }: HubSettings): boolean {
  return (
    isSecureUrl(url) && !url.username && !url.password && `.${url.hostname}`.endsWith(`.${domain}`)
  );
}

/** Every host in the domain is sent the cookie anyway, so each may be returned to. */
export function hubDestination(
  settings: HubSettings | undefined,
  desturl: string,
): { destination: Destination; requirement: Requirement } {
  const url = parseUrl(desturl);
  if (!settings || !url || !isInDomain(url, settings)) throw new Refusal('unknown-site');
  const site = new Site(url.hostname, url.origin, []);
  return {
    destination: { site, url: url.href, via: { kind: 'hub' } },
    requirement: hubRequirement(settings),
  };
}

import { FACTOR_PATTERN, factorSet } from '../../protocol/factors.ts';
import { parseUrl } from '../../protocol/origins.ts';
import { ANY_LOGIN, both, type Requirement } from '../../protocol/requirement.ts';
import type { Settings } from '../config/schema.ts';
import { cosignDestination, type Registration } from '../gateways/cosign/registration.ts';
import { hubDestination } from '../gateways/hub/destination.ts';
import type { Site, Sites } from '../policy/site.ts';
import { Refusal } from '../refusal.ts';
import { isToken } from '../tokens.ts';

export const MAX_RETURN_LENGTH = 4096;
const MAX_EXTRA_FACTORS = 16;

export interface Destination {
  site: Site;
  url: string;
  /** For a site that has an older server's filter, instead of a proxy that asks us. */
  via?: Registration | { kind: 'hub' };
}

/** Every place that a login can lead to. */
export type Places = Pick<Settings, 'sites' | 'cosign' | 'hub'>;

/** What a visit to the login page is for. It travels from step to step as `query`. */
export interface LoginRequest {
  destination: Destination | undefined;
  /** Ties the handover to the browser that the site's host saw. */
  binding: string | undefined;
  requirement: Requirement;
  /** The login is for changing the account, which needs whatever is best for that user. */
  forAccount: boolean;
  /** Empty, or starting with `?`. */
  query: string;
}

/** The site's rules always apply. Anyone can write a query string, so it can only add to them. */
export function parseLoginRequest(query: string, places: Places): LoginRequest {
  const given = new URLSearchParams(query);
  const kept = new URLSearchParams();
  const read = (name: string): string | undefined => {
    const [value, another] = given.getAll(name);
    if (another !== undefined) throw badParameter(name, 'is given twice');
    if (value) kept.set(name, value);
    return value || undefined;
  };

  const { destination, requirement = ANY_LOGIN } = destinationIn(read, places) ?? {};
  if (destination && destination.url.length > MAX_RETURN_LENGTH)
    throw new Refusal('address-too-long');
  const binding = read('bind');
  if (binding !== undefined && !isToken(binding)) throw badParameter('bind', 'is damaged');
  const extra = parseExtra(read('factors'), read('loa'));
  const purpose = read('for');
  if (purpose && (purpose !== 'account' || destination)) throw badParameter('for', 'is not known');

  return {
    destination,
    binding,
    requirement: both(requirement, extra),
    forAccount: purpose === 'account',
    query: kept.size > 0 ? `?${kept}` : '',
  };
}

function destinationIn(
  read: (name: string) => string | undefined,
  { sites, cosign, hub }: Places,
): { destination: Destination; requirement: Requirement } | undefined {
  const desturl = read('desturl');
  if (desturl) return hubDestination(hub, desturl);
  const [name, returnTo] = [read('cosign'), read('return')];
  if (name) return cosignDestination(cosign, { name, returnTo, cookie: read('cookie') });
  if (!returnTo) return undefined;
  const destination = parseDestination(returnTo, sites);
  return { destination, requirement: requirementOf(destination) };
}

/** Only registered origins, compared after parsing, so that we never redirect anywhere else. */
export function parseDestination(text: string, sites: Sites): Destination {
  const url = parseUrl(text);
  const site = url && sites.get(url.origin);
  // The prefix test refuses `blob:` addresses and user names, which leave the origin as it is.
  if (!site || !url.href.startsWith(`${site.origin}/`)) throw new Refusal('unknown-site');
  return { site, url: url.href };
}

function requirementOf({ site, url }: Destination): Requirement {
  const access = site.accessTo(new URL(url).pathname);
  if (access.kind === 'refuse') throw new Refusal(access.reason);
  return access.kind === 'login' ? access.requirement : ANY_LOGIN;
}

function parseExtra(factorList: string | undefined, loa = '0'): Requirement {
  const factors = factorList?.split(',') ?? [];
  if (factors.length > MAX_EXTRA_FACTORS || !factors.every((one) => FACTOR_PATTERN.test(one))) {
    throw badParameter('factors', `is not a list of up to ${MAX_EXTRA_FACTORS} factors`);
  }
  if (!/^\d{1,4}$/.test(loa)) throw badParameter('loa', 'is not a whole number');
  return { factors: [factorSet(factors)], loa: Number(loa), audiences: [] };
}

function badParameter(name: string, fault: string): Refusal {
  return new Refusal('bad-request', `The "${name}" in this address ${fault}.`);
}

import { isSecureUrl, parseUrl } from '../../../protocol/origins.ts';
import type { Requirement } from '../../../protocol/requirement.ts';
import type { CosignSettings } from '../../config/cosign.ts';
import type { Destination } from '../../login/request.ts';
import { Site } from '../../policy/site.ts';
import { Refusal } from '../../refusal.ts';
import { COOKIE_VALUE, findService, requirementOf } from './services.ts';

export interface Registration {
  kind: 'cosign';
  name: string;
  validationUrl: string;
  /** The cookie that the site chose for itself. Otherwise we make one. */
  cookie: string | undefined;
}

/** `[basic&][factors=a,b&]cosign-NAME[=VALUE[;]]&RETURN-URL`, of which the last part is not encoded. */
const QUERY = /^(basic&)?(?:factors=([^&]*)&)?(cosign-[^&=;]+)(?:=([^&;]*))?;?&(.+)$/s;

/** A filter's query as one of ours. Undefined if it is not a filter's. */
export function translateRegistration(raw: string): { query: string; basic: boolean } | undefined {
  const [, basic, factors, cosign, cookie, returnTo] = QUERY.exec(raw) ?? [];
  if (!cosign || !returnTo) return undefined;
  const optional = { ...(cookie && { cookie }), ...(factors && { factors }) };
  return {
    query: `?${new URLSearchParams({ cosign, ...optional, return: returnTo })}`,
    basic: Boolean(basic),
  };
}

export function cosignDestination(
  settings: CosignSettings | undefined,
  asked: { name: string; cookie: string | undefined; returnTo: string | undefined },
): { destination: Destination; requirement: Requirement } {
  const { name, cookie, returnTo = '' } = asked;
  const { service, validationUrl } = (settings && findService(settings, name)) ?? {};
  const url = parseUrl(returnTo);
  if (!service || !validationUrl || !url || !isSecureUrl(url) || url.username || url.password) {
    throw new Refusal('unknown-site');
  }
  const isItsHost =
    url.hostname === validationUrl.hostname ||
    service.aliases.some((alias) => alias.test(url.hostname));
  if (!isItsHost) throw new Refusal('unknown-site');
  if (cookie !== undefined && !service.ownCookies) {
    throw new Refusal(
      'bad-request',
      'This site chose its own cookie, which is not allowed for it. Tell the people who run it.',
    );
  }
  // Filters write the time after a slash, and send the daemon only what comes before it.
  const [value] = cookie?.split('/') ?? [];
  if (value !== undefined && !COOKIE_VALUE.test(value)) throw new Refusal('malformed-address');

  const site = new Site(service.label ?? name.slice('cosign-'.length), validationUrl.origin, []);
  const via: Registration = {
    kind: 'cosign',
    name,
    validationUrl: validationUrl.href,
    cookie: value,
  };
  return { destination: { site, url: url.href, via }, requirement: requirementOf(service) };
}

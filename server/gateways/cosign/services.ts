import { isSecureUrl, parseUrl } from '../../../protocol/origins.ts';
import { ANY_LOGIN, type Requirement } from '../../../protocol/requirement.ts';
import type { CosignService, CosignSettings } from '../../config/cosign.ts';

/** Narrow, because a name goes into addresses and into the daemon's lines. */
export const SERVICE_NAME = /^cosign-[A-Za-z0-9][\w.-]{0,120}$/;

/** What filters make and accept. They cut a value at its first slash. */
export const COOKIE_VALUE = /^[A-Za-z0-9+._-]{20,512}$/;

/** The `origin` of an entry that a service's cookie names. The entry is stored under the hash of `name=value`. */
export const entryOrigin = (name: string): string => `cosign:${name}`;

export function fillIn(template: string, groups: readonly (string | undefined)[]): string {
  return template.replace(/\$(\d)/g, (_whole, place) => groups[Number(place)] ?? '');
}

/** The first service whose name fits. */
export function findService(
  { services }: Pick<CosignSettings, 'services'>,
  name: string,
): { service: CosignService; validationUrl: URL | undefined } | undefined {
  if (!SERVICE_NAME.test(name)) return undefined;
  for (const service of services) {
    const groups = service.name.exec(name);
    // Filters ignore the case of a name, so another spelling must not reach a laxer service.
    if (!groups && new RegExp(service.name, 'i').test(name)) return undefined;
    if (!groups) continue;
    const url = parseUrl(fillIn(service.validationUrl, groups));
    return { service, validationUrl: url && isSecureUrl(url) ? url : undefined };
  }
  return undefined;
}

/** Filters judge factors for themselves. This is what the server insists on. */
export function requirementOf({ reauthenticate, guests }: CosignService): Requirement {
  return { ...ANY_LOGIN, reauthenticate, membersOnly: !guests };
}

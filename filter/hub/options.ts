import type { IncomingMessage } from 'node:http';
import {
  between,
  type Checks,
  callback,
  listOf,
  oneOf,
  optional,
  section,
  text,
} from '../checks.ts';
import type { TlsOptions } from '../network/tls.ts';
import { ACCESS_CHECK, type AccessOption } from '../path-rules.ts';
import { SITE_CHECKS, type SiteOptions } from '../site-options.ts';

export interface HubPathOptions extends AccessOption {
  minimumLevel?: number;
  /** The greatest age of a cookie. */
  timeLimitSeconds?: number;
  /** Only the users that it lists get in. It is read again when it changes. */
  aclFile?: string;
}

export interface HubOptions extends SiteOptions<HubPathOptions>, HubPathOptions {
  cookie?: string;
  tls?: TlsOptions;
  /** Sends cookies to the validation service unencrypted, and believes whoever answers. */
  plainText?: boolean;
  /** Whether a cookie works only from the address that it was sent to. */
  checkAddress?: boolean;
  /** Addresses and networks from which any cookie works. */
  exemptAddresses?: readonly string[];
  /** Behind a proxy, where to find the browser's address. */
  clientAddress?: (request: IncomingMessage) => string | undefined;
}

export const PATH_CHECKS: Checks<HubPathOptions> = {
  access: ACCESS_CHECK,
  minimumLevel: optional(between(0, 999)),
  timeLimitSeconds: optional(between(1, 31_536_000)),
  aclFile: optional(text(Boolean, 'the path of a file')),
};

export const CHECKS: Checks<HubOptions> = {
  ...SITE_CHECKS,
  ...PATH_CHECKS,
  cookie: optional(text((name) => /^[\w-]{1,64}$/.test(name), 'a name such as umnAuthV2')),
  tls: optional(section),
  plainText: optional(oneOf(true, false)),
  checkAddress: optional(oneOf(true, false)),
  exemptAddresses: optional(
    listOf(text(Boolean, 'an address'), "a list such as ['192.0.2.7', '198.51.100.0/24']"),
  ),
  clientAddress: optional(callback),
};

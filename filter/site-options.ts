import { isSecureUrl, parseUrl, secureOrigin } from '../protocol/origins.ts';
import { between, type Checks, callback, listOf, optional, section, text } from './checks.ts';
import type { ServerAddress } from './network/tls.ts';

/** What both filters take. */
export interface SiteOptions<PathOptions> {
  /** The site's address as browsers see it. The `Host` header is never trusted in its place. */
  origin: string;
  loginUrl: string;
  /** Asked in this order. */
  servers: readonly ServerAddress[];
  /** Each entry covers its path and all below it. */
  paths?: Readonly<Record<string, PathOptions>>;
  /** Where a POST without a login goes, in place of the built-in page. */
  postErrorUrl?: string;
  /** How long an answer is reused, and so how long a logout can go unnoticed. */
  cacheSeconds?: number;
  cacheSize?: number;
  /** For each server that is asked. */
  timeoutSeconds?: number;
  /** For each server. */
  maxConnections?: number;
  /** Hears of servers and files that fail. Its messages hold no cookies. */
  onError?: (error: Error) => void;
}

function isSecureAddress(address: string): boolean {
  const url = parseUrl(address);
  return url !== undefined && isSecureUrl(url) && !/[^\x21-\x7e]/.test(address);
}

export const SITE_CHECKS: Checks<SiteOptions<unknown>> = {
  origin: text(secureOrigin, 'an HTTPS origin without a path, such as https://wiki.example.edu'),
  loginUrl: text(
    (address) => isSecureAddress(address) && !/[?#]/.test(address),
    'an HTTPS address without a query',
  ),
  servers: listOf(section, "a list such as [{ host: 'login.example.edu' }]", 1),
  paths: optional(section),
  postErrorUrl: optional(text(isSecureAddress, 'an HTTPS address')),
  cacheSeconds: optional(between(0, 86_400)),
  cacheSize: optional(between(1, 10_000_000)),
  timeoutSeconds: optional(between(0.01, 600)),
  maxConnections: optional(between(1, 1000)),
  onError: optional(callback),
};

export function logError({ message }: Error): void {
  console.error(`tapgate/filter: ${message}`);
}

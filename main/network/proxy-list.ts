import { parseUrl } from '../../protocol/origins.ts';
import { portOf } from './address.ts';
import { proxiesInVariables } from './proxy-variables.ts';
import { DIRECT, type Route } from './route.ts';

const SCHEMES: Partial<Record<string, string>> = { PROXY: 'http', HTTPS: 'https' };

/** Reads Chromium's answer, which is in a PAC script's words: `PROXY a.example.edu:3128;DIRECT`. */
export function routesFromList(list: string, env: NodeJS.ProcessEnv = process.env): Route[] {
  return list
    .split(';')
    .filter((entry) => entry.trim())
    .map((entry) => {
      const [word = '', address] = entry.trim().split(/\s+/);
      if (word === 'DIRECT') return DIRECT;
      const url = SCHEMES[word] && address && parseUrl(`${SCHEMES[word]}://${address}`);
      return url ? asInVariables(url, env) : { kind: 'unsupported', scheme: word };
    });
}

/**
 * From a variable, Chromium keeps only the host and port, and calls even a SOCKS proxy `PROXY`.
 * The kind and the credentials are put back here, for the proxy that the variable names alone.
 */
function asInVariables(url: URL, env: NodeJS.ProcessEnv): Route {
  const isSame = (route: Route): boolean =>
    route.kind !== 'direct' &&
    route.url?.hostname === url.hostname &&
    portOf(route.url) === portOf(url) &&
    (route.url.protocol === 'https:' || url.protocol === 'http:');
  return proxiesInVariables(env).find(isSame) ?? { kind: 'proxy', url };
}

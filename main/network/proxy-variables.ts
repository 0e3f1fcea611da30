import { BlockList, isIP } from 'node:net';
import { unescape as percentDecode } from 'node:querystring';
import { parseUrl } from '../../protocol/origins.ts';
import { hostOf, portOf } from './address.ts';
import { Unreachable } from './failures.ts';
import { DIRECT, type Route } from './route.ts';

const VARIABLES = ['https_proxy', 'HTTPS_PROXY', 'all_proxy', 'ALL_PROXY'];

export function routesFromVariables(url: URL, env: NodeJS.ProcessEnv = process.env): Route[] {
  const variable = VARIABLES.find((name) => env[name]?.trim());
  const exceptions = (env.no_proxy || env.NO_PROXY || '').toLowerCase().split(/[\s,]+/);
  if (!variable || exceptions.some((entry) => covers(entry, url))) return [DIRECT];

  const route = parseProxy(env[variable] ?? '');
  if (route) return [route];
  // The value is not shown, as it may hold a password.
  throw new Unreachable(
    `${variable} is not a proxy’s address`,
    'Write it as http://proxy.example.edu:3128, with any name and password percent-encoded.',
  );
}

/** Every proxy that the variables name, whether or not it is the one in use. */
export function proxiesInVariables(env: NodeJS.ProcessEnv): Route[] {
  return VARIABLES.flatMap((name) => parseProxy(env[name] ?? '') ?? []);
}

function parseProxy(value: string): Route | undefined {
  const [, scheme = 'http', rest = ''] =
    /^(?:(https?|socks(?:4a?|5h?)?):\/\/)?(.*)$/i.exec(value.trim()) ?? [];
  const isSocks = /^socks/i.test(scheme);
  const url = parseUrl(`${isSocks ? 'http' : scheme}://${rest}`);
  // After a bare "/", "?" or "#" in a password, its first part would pass for the host and port.
  if (url?.pathname !== '/' || url.search || url.hash) return undefined;
  if (isSocks)
    return { kind: 'unsupported', scheme: scheme.toUpperCase(), url: new URL(url.origin) };
  const credentials = Buffer.from(percentDecode(`${url.username}:${url.password}`));
  const authorization = url.username ? `Basic ${credentials.toString('base64')}` : undefined;
  return { kind: 'proxy', url: new URL(url.origin), authorization };
}

/** An entry is `*`, a domain with all below it, an address or a network. It may end in a port. */
function covers(entry: string, url: URL): boolean {
  if (entry === '*') return true;
  const [, name = entry, port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
  if (port && Number(port) !== portOf(url)) return false;

  const host = hostOf(url);
  if (isIP(host)) return isWithin(host, name.replace(/[[\]]/g, ''));
  const domain = name.replace(/^\*?\./, '');
  return domain !== '' && `.${host}`.endsWith(`.${domain}`);
}

function isWithin(address: string, network: string): boolean {
  const [, base = '', prefix] = /^([^/]+)(?:\/(\d+))?$/.exec(network) ?? [];
  const [family, bits] = isIP(address) === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const);
  if (isIP(base) !== isIP(address) || Number(prefix) > bits) return false;
  const list = new BlockList();
  list.addSubnet(base, Number(prefix ?? bits), family);
  return list.check(address, family);
}

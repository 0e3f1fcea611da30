import { isIP, type LookupFunction } from 'node:net';
import { isLocalhost } from '../../protocol/origins.ts';

/** The host as sockets want it: an IPv6 address loses its brackets. */
export function hostOf({ hostname }: URL): string {
  return hostname.replace(/^\[(.*)\]$/, '$1');
}

export function portOf({ port, protocol }: URL): number {
  return Number(port || (protocol === 'https:' ? 443 : 80));
}

/** The name to ask for in a handshake. TLS allows no address there. */
export function serverNameOf(url: URL): string {
  return isIP(hostOf(url)) ? '' : url.hostname;
}

/** `URL` has already brought every spelling of an address into one form. */
export function isThisMachine({ hostname }: URL): boolean {
  return isLocalhost(hostname) || /^(127(\.\d+){3}|\[::1\])$/.test(hostname);
}

/** Plain HTTP is safe for `*.localhost` only if no resolver gets a say in where that is. */
export function lookupFor({ hostname }: URL): LookupFunction | undefined {
  return isLocalhost(hostname) ? loopback : undefined;
}

const loopback: LookupFunction = (_hostname, { all }, done) => {
  const addresses = [
    { address: '127.0.0.1', family: 4 },
    { address: '::1', family: 6 },
  ];
  if (all) done(null, addresses);
  else done(null, '127.0.0.1', 4);
};

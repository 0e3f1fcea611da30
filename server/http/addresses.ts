import { isIP, isIPv4 } from 'node:net';
import ipaddr from 'ipaddr.js';
import type { Network } from '../config/values.ts';

export type AddressTest = (address: string | undefined) => boolean;

/** An IPv4 client of an IPv6 socket counts as its IPv4 address. */
export function addressTest(networks: readonly Network[]): AddressTest {
  const ranges = networks.map(({ address, prefix }) => ({ base: ipaddr.parse(address), prefix }));
  return (address) => {
    if (!address || !ipaddr.isValid(address)) return false;
    const parsed = ipaddr.process(address);
    return ranges.some(
      ({ base, prefix }) => base.kind() === parsed.kind() && parsed.match(base, prefix),
    );
  };
}

/** What a throttle counts as one client: an IPv4 address, or the /64 that one IPv6 host is given. */
export function networkOf(address: string): string {
  if (isIPv4(address)) return address;
  if (!ipaddr.isValid(address)) return 'unknown';
  const parsed = ipaddr.process(address);
  return parsed.kind() === 'ipv4' ? parsed.toString() : parsed.toByteArray().slice(0, 8).join(':');
}

/** For a protocol whose fields an address must not be able to break. A forwarded one is any text. */
export function plainAddress(address: string): string {
  return isIP(address) ? address.replace(/^::ffff:(?=\d+\.)|%.*/gi, '') : '0.0.0.0';
}

import { BlockList, isIP, SocketAddress } from 'node:net';

export type AddressCheck = (client: string | undefined, inCookie: string) => boolean;

export function addressCheck(exempt: readonly string[]): AddressCheck {
  const networks = new BlockList();
  for (const written of exempt) {
    const [, address = '', prefix] = /^([^/]*)(?:\/(\d+))?$/.exec(written) ?? [];
    const bits = isIP(address) === 4 ? 32 : 128;
    if (!isIP(address) || Number(prefix) > bits) {
      throw new Error(
        `"${written}" in the filter option exemptAddresses is no IP address or network.`,
      );
    }
    networks.addSubnet(address, Number(prefix ?? bits), familyOf(address));
  }
  return (client, inCookie) => {
    const address = canonical(client ?? '');
    if (!address)
      throw new Error(
        "The browser's IP address is not known. Behind a proxy, set the filter option clientAddress.",
      );
    return address === canonical(inCookie) || networks.check(address, familyOf(address));
  };
}

/** A socket that listens on IPv6 reports an IPv4 peer as `::ffff:192.0.2.7`. */
function canonical(address: string): string | undefined {
  if (!isIP(address)) return undefined;
  return new SocketAddress({ address, family: familyOf(address) }).address.replace(
    /^::ffff:(?=\d+\.)/,
    '',
  );
}

function familyOf(address: string): 'ipv4' | 'ipv6' {
  return isIP(address) === 4 ? 'ipv4' : 'ipv6';
}

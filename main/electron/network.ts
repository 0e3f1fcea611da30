import { session } from 'electron';
import { routeBy } from '../network/connection.ts';
import { routesFromList } from '../network/proxy-list.ts';
import { trustedAuthorities } from '../network/trust.ts';

/** Chromium knows the desktop's proxy settings, and runs PAC scripts. Node still makes the requests. */
export function useSystemNetwork(): void {
  // The window's session exists anyway, and keeps nothing on disk. A script sees only the origin.
  routeBy(async ({ origin }) =>
    routesFromList(await session.fromPartition('window').resolveProxy(origin)),
  );
  // Read now, so that the first login does not wait for them.
  trustedAuthorities();
}

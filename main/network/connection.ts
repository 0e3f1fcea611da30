import * as https from 'node:https';
import type { Duplex } from 'node:stream';
import { connect } from 'node:tls';
import { messageOf } from '../../protocol/text.ts';
import { hostOf, isThisMachine, lookupFor, serverNameOf } from './address.ts';
import { noAnswer, Unreachable } from './failures.ts';
import { routesFromVariables } from './proxy-variables.ts';
import type { Route, Router } from './route.ts';
import { trustedAuthorities, VERIFIED } from './trust.ts';
import { openTunnel, ProxyRefusal } from './tunnel.ts';

/** For a proxy that is not the last resort, so that the next still has time. */
const PATIENCE_MS = 4000;

export interface Connection {
  options: https.RequestOptions;
  /** What to add if the server is not found this way, which is without a proxy. */
  advice?: string;
}

let router: Router = routesFromVariables;

/** For a process that knows the system's proxy settings better than its variables do. */
export function routeBy(chosen: Router): void {
  router = chosen;
}

/** Takes a request to `url` by the first of its routes that is open. */
export async function connectionTo(url: URL, signal: AbortSignal): Promise<Connection> {
  if (isThisMachine(url)) return { options: direct(url) };

  const routes = await routesTo(url, signal);
  let failure: unknown;
  let unsupported: Unreachable | undefined;
  for (const route of routes) {
    if (route.kind === 'unsupported') {
      unsupported ??= new Unreachable(
        `its proxy is of a kind that Tapgate cannot use: ${route.scheme}`,
        'Ask your administrator for an HTTP proxy, or for an exception for this server.',
      );
    } else if (route.kind === 'direct') {
      // The list allows this only if the proxies before it are down, and one was never tried.
      if (unsupported) break;
      return { options: direct(url), advice: adviceAfter(failure) };
    } else {
      try {
        const patienceMs = route === routes.at(-1) ? undefined : PATIENCE_MS;
        return { options: through(await openTunnel(route, url, { signal, patienceMs }), url) };
      } catch (error) {
        if (error instanceof ProxyRefusal || signal.aborted) throw error;
        failure ??= error;
      }
    }
  }
  throw unsupported ?? failure ?? new Unreachable('the proxy settings give no way to it');
}

/** A command can fail where the window does not, since only that knows the desktop's settings. */
function adviceAfter(proxyFailure: unknown): string {
  if (proxyFailure) return `It was tried directly because ${messageOf(proxyFailure)}.`;
  return router === routesFromVariables
    ? 'If it takes a proxy, set https_proxy: commands do not read the desktop’s settings.'
    : 'If it takes a proxy, set one in this computer’s network settings.';
}

/** Fetching a PAC script can take longer than the request may. */
function routesTo(url: URL, signal: AbortSignal): Promise<Route[]> {
  return new Promise((resolve, reject) => {
    if (signal.aborted) return reject(noAnswer());
    signal.addEventListener('abort', () =>
      reject(new Unreachable('the proxy settings gave no answer in time')),
    );
    Promise.resolve(router(url)).then(resolve, reject);
  });
}

function direct(url: URL): https.RequestOptions {
  const shared: https.AgentOptions & { proxyEnv?: unknown } = https.globalAgent.options;
  return {
    lookup: lookupFor(url),
    ...VERIFIED,
    // Under NODE_USE_ENV_PROXY, Node's shared agents would send even loopback requests to a proxy.
    agent: shared.proxyEnv ? false : undefined,
    // CAs that the process has set on the shared agent replace the default ones, as in Node itself.
    ...(url.protocol === 'https:' && !shared.ca && { secureContext: trustedAuthorities() }),
  };
}

function through(socket: Duplex, url: URL): https.RequestOptions {
  const secure = url.protocol === 'https:';
  const peer = { host: hostOf(url), servername: serverNameOf(url), ...VERIFIED };
  return {
    // Without an agent, Node would take the port to be 80 and write that into the Host header.
    defaultPort: secure ? 443 : 80,
    createConnection: () =>
      secure ? connect({ socket, ...peer, secureContext: trustedAuthorities() }) : socket,
  };
}

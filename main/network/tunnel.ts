import * as http from 'node:http';
import * as https from 'node:https';
import type { Duplex } from 'node:stream';
import { lookupFor, portOf, serverNameOf } from './address.ts';
import { explain, noAnswer, Unreachable } from './failures.ts';
import type { HttpProxy } from './route.ts';
import { trustedAuthorities, VERIFIED } from './trust.ts';

/** The proxy's own no. Unlike a failure to reach it, that is no reason to take another way. */
export class ProxyRefusal extends Unreachable {}

/** A connection to `target` by CONNECT, so that the proxy learns only its name and port. */
export function openTunnel(
  proxy: HttpProxy,
  target: URL,
  { signal, patienceMs }: { signal: AbortSignal; patienceMs: number | undefined },
): Promise<Duplex> {
  const { url, authorization } = proxy;
  const authority = `${target.hostname}:${portOf(target)}`;
  const secure = url.protocol === 'https:';
  return new Promise((resolve, reject) => {
    const request = (secure ? https : http).request(url, {
      method: 'CONNECT',
      path: authority,
      headers: {
        host: authority,
        connection: 'keep-alive',
        ...(authorization && { 'proxy-authorization': authorization }),
      },
      signal,
      agent: false,
      lookup: lookupFor(url),
      ...VERIFIED,
      // Node would take the name from the Host header, which here is the target's.
      ...(secure && { servername: serverNameOf(url), secureContext: trustedAuthorities() }),
    });
    const limit = patienceMs && setTimeout(() => request.destroy(noAnswer()), patienceMs);
    request.on('close', () => clearTimeout(limit));
    request.on('error', (error) => {
      const { message, fix } = explain(error);
      reject(new Unreachable(`the proxy ${url.host} failed: ${message}`, fix));
    });
    request.on('connect', ({ statusCode = 0 }, socket) => {
      if (statusCode >= 200 && statusCode < 300) return resolve(socket);
      socket.destroy();
      reject(refusal(proxy, statusCode));
    });
    request.end();
  });
}

/** Only the status is shown, since a proxy's own words may repeat what it was sent. */
function refusal({ url, authorization }: HttpProxy, status: number): ProxyRefusal {
  const answer = (what: string, fix: string): ProxyRefusal =>
    new ProxyRefusal(`the proxy ${url.host} ${what}: HTTP ${status}`, fix);
  // Tinyproxy answers a wrong password with 401.
  if (status === 407 || status === 401) {
    const fix =
      'Tapgate can send a Basic name and password from https_proxy, and no other kind. ' +
      'Put the right ones there, or ask your administrator to let this server through without.';
    return answer(authorization ? 'refused your name and password' : 'wants a login', fix);
  }
  return status >= 500
    ? answer('could not connect to it', 'Check the address, and try again.')
    : answer('refused to connect to it', 'Ask your administrator to let this server through.');
}

import type { RequestListener } from 'node:http';
import type { Logger } from 'pino';
import type { Clock } from '../clock.ts';
import type { Config } from '../config/config.ts';
import type { DaemonSetup } from '../gateways/cosign/daemon.ts';
import { ForwardAuth } from '../gateways/forward-auth/forward-auth.ts';
import { type Verifier, verifier, verifyRoute } from '../gateways/forward-auth/verify-route.ts';
import { HubCookies } from '../gateways/hub/hub-cookies.ts';
import { addressTest } from '../http/addresses.ts';
import { createApp } from '../http/app.ts';
import { Front } from '../http/front.ts';
import { RequestLimits } from '../http/request-limits.ts';
import type { KeyPair } from '../key-pair.ts';
import type { KeyWatch } from '../keys/key-watch.ts';
import type { Doorkeeper } from '../limits/doorkeeper.ts';
import type { Tally } from '../monitoring/tally.ts';
import { type Resources, releaseResources } from '../resources.ts';
import type { EntryCache } from '../sessions/entry-cache.ts';
import { Handover } from '../sessions/handover.ts';
import { Sessions } from '../sessions/sessions.ts';
import type { Store } from '../store/store.ts';
import { addPages } from '../web.ts';

/** What outlasts a reload. None of it may keep hold of a generation. */
export interface Lasting {
  store: Store;
  cache: EntryCache;
  keyWatch: KeyWatch;
  doorkeeper: Doorkeeper;
  tally: Tally;
  clock: Clock;
  log: Logger;
}

/** All that follows from one reading of the configuration. A reload replaces it whole. */
export interface Generation {
  config: Config;
  resources: Resources;
  verify: RequestListener;
  verifyInLane: Verifier;
  pages: RequestListener;
  cosign: DaemonSetup | undefined;
  hubCookies: HubCookies | undefined;
  /** Gives its requests `patienceMs` to finish, then lets go of its resources. */
  retire(patienceMs: number): Promise<void>;
}

/** The server's own certificates, by setting. */
export function keyPairsIn({ resources, cosign }: Generation): Map<string, KeyPair> {
  const pairs = { tls: resources.tls, 'hub.tls': resources.hubTls, 'cosign.tls': cosign?.tls };
  return new Map(
    Object.entries(pairs).flatMap(([setting, pair]) => (pair ? [[setting, pair] as const] : [])),
  );
}

export async function createGeneration(
  config: Config,
  resources: Resources,
  lasting: Lasting,
): Promise<Generation> {
  const { store, clock, tally, log } = lasting;
  const { hub, trustedProxies, authenticators } = config;
  const { sealer } = resources;
  const basics = { ...lasting, server: config };

  const sessions = new Sessions(store, config.sessions, clock, authenticators.staff);
  const handover = new Handover(store);
  const hubCookies =
    hub && new HubCookies({ ...basics, settings: hub, entries: store.entries, sealer });

  const front = new Front(config, sessions, resources.looks);
  const isTrustedProxy = addressTest(trustedProxies);
  const { requestsAtOnce } = config.limits;
  const limits = new RequestLimits({ ...lasting, requestsAtOnce, front });
  const parts = { ...basics, resources, sessions, handover, hubCookies, front, isTrustedProxy };
  const app = createApp({ ...parts, origin: config.url, limits });
  await addPages(app, parts);
  await app.ready();
  const checking = [new ForwardAuth(parts), isTrustedProxy, log, tally.checks] as const;

  return {
    config,
    resources,
    verify: verifyRoute(...checking),
    verifyInLane: verifier(...checking),
    pages: app.routing,
    cosign: resources.cosignDaemon?.({ ...lasting, sessions, sealer }),
    hubCookies,
    async retire(patienceMs) {
      await limits.finished(patienceMs);
      await releaseResources(resources);
    },
  };
}

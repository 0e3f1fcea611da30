import { type Logger, pino } from 'pino';
import { messageOf } from '../protocol/text.ts';
import { Chores } from './chores.ts';
import type { Clock } from './clock.ts';
import type { Config } from './config/config.ts';
import { ForwardAuth } from './gateways/forward-auth.ts';
import { HubCookies } from './gateways/hub/hub-cookies.ts';
import { startHubService } from './gateways/hub/service.ts';
import type { LineServer } from './gateways/line-server.ts';
import { verifyRoute } from './gateways/verify-route.ts';
import { addressTest } from './http/addresses.ts';
import { createApp } from './http/app.ts';
import { Front } from './http/front.ts';
import { loadResources, openDatabase } from './resources.ts';
import { EntryCache } from './sessions/entry-cache.ts';
import { Handover } from './sessions/handover.ts';
import { Sessions } from './sessions/sessions.ts';
import { addPages } from './web.ts';

/** How long requests that are under way get to finish at shutdown. */
const GRACE_MS = 2000;

export interface RunningServer {
  close(): Promise<void>;
}

export async function startServer(
  config: Config,
  {
    clock = Date.now,
    log = pino({ level: config.logLevel }),
  }: { clock?: Clock; log?: Logger } = {},
): Promise<RunningServer> {
  const resources = await loadResources(config);
  const store = await openDatabase(config, clock);
  const basics = { server: config, store, clock, log };

  const sessions = new Sessions(store, config.sessions, clock, config.authenticators.staff);
  const cache = new EntryCache(store, config.sessions, clock);
  const handover = new Handover(store);
  const { hub } = config;
  const { sealer } = resources;
  const hubCookies =
    hub && new HubCookies({ ...basics, settings: hub, entries: store.entries, cache, sealer });

  const front = new Front(config, sessions, resources.looks);
  const isTrustedProxy = addressTest(config.trustedProxies);
  const verify = verifyRoute(new ForwardAuth({ ...basics, cache, handover }), isTrustedProxy, log);
  const app = createApp({
    origin: config.url,
    tls: resources.tls,
    isTrustedProxy,
    verify,
    front,
    log,
  });
  await addPages(app, {
    ...basics,
    resources,
    sessions,
    handover,
    hubCookies,
    front,
    isTrustedProxy,
  });

  const chores = new Chores(log);
  const daemons: LineServer[] = [];
  const close = async (): Promise<void> => {
    await Promise.all(daemons.map((daemon) => daemon.close()));
    const deadline = setTimeout(() => app.server.closeAllConnections(), GRACE_MS);
    await app.close();
    clearTimeout(deadline);
    await chores.stop();
    await cache
      .sync()
      .catch((error) => log.error({ err: error }, 'could not save recent activity'));
    await store.audit
      .flush()
      .catch((error) => log.error({ err: error }, 'could not record recent refusals'));
    await store.close();
  };

  try {
    await cache.sync();
    if (resources.cosignDaemon)
      daemons.push(await resources.cosignDaemon({ ...basics, cache, sessions, sealer }));
    for (const [key, tls] of [
      ['listen', resources.hubTls],
      ['plainText', undefined],
    ] as const) {
      const listen = hub?.[key];
      if (!listen || !hubCookies) continue;
      daemons.push(
        await config.using(['hub', key], () => startHubService(listen, tls, hubCookies, log)),
      );
    }
    await config.using(['listen'], () =>
      app.listen(config.listen).catch((error) => {
        throw new Error(`Cannot listen here (${messageOf(error)}). Choose another host or port.`);
      }),
    );
  } catch (error) {
    await close();
    throw error;
  }

  chores.every(250, 'keep the session cache current', () => cache.sync());
  chores.every(60_000, 'delete expired rows', () => store.sweep());
  chores.every(1000, 'record refusals', () => store.audit.flush());
  chores.every(60_000, 'delete old audit records', () =>
    store.audit.expire(config.audit.retention),
  );
  chores.every(2000, 'read a file of users', resources.refreshUserFiles);
  chores.every(5000, 'reload CRLs', async () => {
    for (const problem of (await resources.cardTrust?.refresh()) ?? []) log.error(problem);
  });
  log.info({ url: config.url, ...config.listen }, 'listening');
  return { close };
}

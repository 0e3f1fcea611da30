import type { Logger } from 'pino';
import type { Clock } from './clock.ts';
import type { Config } from './config/config.ts';
import { openDatabase } from './database.ts';
import { KeyWatch } from './keys/key-watch.ts';
import { createGeneration } from './lifecycle/generation.ts';
import { Lifecycle } from './lifecycle/lifecycle.ts';
import type { Reload } from './lifecycle/reload.ts';
import { Doorkeeper } from './limits/doorkeeper.ts';
import { createLog } from './limits/log.ts';
import { Tally } from './monitoring/tally.ts';
import { loadResources, releaseResources } from './resources.ts';
import { EntryCache } from './sessions/entry-cache.ts';

const DATABASE_TIMEOUT_MS = 10_000;

export interface RunningServer {
  /** The configuration in force. */
  config(): Config;
  /** Takes up all of a new configuration and its files, or none. It logs which, and never rejects. */
  reload(read: () => Config): Promise<Reload>;
  /** Fails readiness, lets requests finish within `shutdown.grace`, and closes the store. */
  close(): Promise<void>;
}

export async function startServer(
  config: Config,
  { clock = Date.now, log = createLog(config.logLevel) }: { clock?: Clock; log?: Logger } = {},
): Promise<RunningServer> {
  const resources = await loadResources(config, { deferLarge: true });
  const undo: (() => Promise<void>)[] = [() => releaseResources(resources)];
  let server: Lifecycle;
  try {
    const store = await openDatabase(config, clock, { timeout: DATABASE_TIMEOUT_MS });
    const keyWatch = new KeyWatch(store, clock);
    undo.push(
      () => keyWatch.leave(log),
      () => store.close(),
    );
    await config.using(['keyFile'], () => keyWatch.sync(resources.sealer));
    const [tally, sessionLimits] = [new Tally(), { ...config.sessions }];
    const cache = new EntryCache(store, sessionLimits, clock);
    await cache.sync();
    const lasting = {
      store,
      cache,
      keyWatch,
      tally,
      doorkeeper: new Doorkeeper(config, tally),
      clock,
      log,
    };
    server = new Lifecycle(
      await createGeneration(config, resources, lasting),
      lasting,
      sessionLimits,
    );
  } catch (error) {
    for (const step of undo) await step();
    throw error;
  }
  await server.open();
  return handleOf(server);
}

/** Apart from `startServer`, whose closures would keep the first generation for ever. */
function handleOf(server: Lifecycle): RunningServer {
  return {
    config: () => server.config,
    reload: (read) => server.reload(read),
    close: () => server.close(),
  };
}

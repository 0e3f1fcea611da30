import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { messageOf } from '../protocol/text.ts';
import { Chores } from './chores.ts';
import type { Clock } from './clock.ts';
import type { Config } from './config/config.ts';
import { createGeneration, type Generation, type Lasting } from './generation.ts';
import { agreeOnKey } from './keys/agreement.ts';
import { KeyWatch } from './keys/key-watch.ts';
import { Doorkeeper } from './limits/doorkeeper.ts';
import { createLog } from './limits/log.ts';
import type { Readiness } from './monitoring/health.ts';
import { Tally } from './monitoring/tally.ts';
import { PORTS, type Port } from './ports.ts';
import { fixedSettings, needingRestart, type Reload } from './reload.ts';
import { loadResources, openDatabase, releaseResources } from './resources.ts';
import { EntryCache } from './sessions/entry-cache.ts';
import type { SessionLimits } from './sessions/sessions.ts';
import { saveUnsaved, scheduleUpkeep } from './upkeep.ts';

/** How long a replaced generation keeps its resources for requests that it began. */
const RETIREMENT_MS = 60_000;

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
  let server: Server;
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
    server = new Server(await createGeneration(config, resources, lasting), lasting, sessionLimits);
  } catch (error) {
    for (const step of undo) await step();
    throw error;
  }
  await server.open();
  return handleOf(server);
}

/** Apart from `startServer`, whose closures would keep the first generation for ever. */
function handleOf(server: Server): RunningServer {
  return {
    config: () => server.config,
    reload: (read) => server.reload(read),
    close: () => server.close(),
  };
}

class Server {
  readonly #lasting: Lasting;
  /** The cache reads this very object. */
  readonly #sessionLimits: SessionLimits;
  readonly #fixed: Map<string, unknown>;
  readonly #ports = new Map<string, Port>();
  readonly #chores: Chores;
  readonly #retiring = new Set<Promise<void>>();
  #generation: Generation;
  #reloads: Promise<unknown> = Promise.resolve();
  #closing: Promise<void> | undefined;

  constructor(first: Generation, lasting: Lasting, sessionLimits: SessionLimits) {
    this.#generation = first;
    this.#lasting = lasting;
    this.#sessionLimits = sessionLimits;
    this.#fixed = fixedSettings(first.config);
    this.#chores = new Chores(lasting.log);
    lasting.store.audit.subscribe((audit) => {
      // Warnings are rationed, so that a flood of refusals cannot fill this log either.
      const level = audit.outcome === 'refused' ? 'warn' : 'info';
      if (this.config.audit.log) lasting.log[level]({ audit }, 'audit');
    });
  }

  get config(): Config {
    return this.#generation.config;
  }

  readonly #current = (): Generation => this.#generation;

  /** The cache is trusted only while the database keeps answering its polls. */
  readonly #readiness = (): Readiness => {
    if (this.#closing) return 'stopping';
    return this.#lasting.cache.trusted ? 'ready' : 'database-silent';
  };

  async open(): Promise<void> {
    const { config } = this;
    const parts = {
      ...this.#lasting,
      current: this.#current,
      readiness: this.#readiness,
      ports: this.#ports,
    };
    scheduleUpkeep(this.#chores, this.#lasting, this.#current);
    try {
      for (const [name, { addressIn, open }] of Object.entries(PORTS)) {
        const address = addressIn(config);
        if (!address) continue;
        this.#ports.set(name, await config.using(name.split('.'), () => open(address, parts)));
      }
    } catch (error) {
      await this.#stop(0);
      throw error;
    }
    this.#lasting.log.info({ url: config.url, ...config.listen }, 'listening');
  }

  /** One at a time, each reading the file when its turn comes. */
  reload(read: () => Config): Promise<Reload> {
    const reload = this.#reloads.then(() => this.#reload(read));
    this.#reloads = reload;
    return reload;
  }

  close(): Promise<void> {
    this.#closing ??= this.#drainAndStop();
    return this.#closing;
  }

  async #reload(read: () => Config): Promise<Reload> {
    const { tally, log } = this.#lasting;
    let next: Generation;
    try {
      next = await this.#prepare(read());
    } catch (error) {
      const faults = messageOf(error).split('\n');
      tally.reloads.refused++;
      tally.lastReloadRefused = true;
      log.error({ faults }, 'could not reload: the old configuration stays in force');
      return { kind: 'refused', faults };
    }

    this.#adopt(next);
    const needRestart = needingRestart(this.#fixed, next.config);
    tally.reloads.applied++;
    tally.lastReloadRefused = false;
    tally.settingsAwaitingRestart = needRestart.length;
    log.info({ sites: next.config.sites.size }, 'reloaded');
    if (needRestart.length > 0) {
      log.warn({ settings: needRestart }, 'these changed settings take effect only at a restart');
    }
    return { kind: 'applied', needRestart };
  }

  /** All that can fail, before anything changes. */
  async #prepare(config: Config): Promise<Generation> {
    const resources = await loadResources(config, {
      previous: this.#generation.resources.cardTrust,
    });
    try {
      await config.using(['keyFile'], () => agreeOnKey(resources.sealer, this.#lasting.store));
      const next = await createGeneration(config, resources, this.#lasting);
      if (this.#closing) throw new Error('The server is stopping.');
      return next;
    } catch (error) {
      await releaseResources(resources);
      throw error;
    }
  }

  /** With no wait in it, so that no request sees half of each generation. */
  #adopt(next: Generation): void {
    const { doorkeeper, log } = this.#lasting;
    const old = this.#generation;
    const { config } = next;
    this.#generation = next;
    next.resources.sealer.succeed(old.resources.sealer);
    Object.assign(this.#sessionLimits, config.sessions);
    doorkeeper.update(config);
    if (config.logLevel !== old.config.logLevel) log.level = config.logLevel;

    for (const [name, port] of this.#ports) {
      if (PORTS[name]?.addressIn(config)) {
        port.renew(next);
        continue;
      }
      this.#ports.delete(name);
      this.#fixed.delete(name);
      this.#retire(port.close(0));
    }
    this.#retire(old.retire(RETIREMENT_MS));
  }

  #retire(work: Promise<void>): void {
    const retiring = work
      .catch((error) => this.#lasting.log.error({ err: error }, 'could not release old settings'))
      .finally(() => this.#retiring.delete(retiring));
    this.#retiring.add(retiring);
  }

  async #drainAndStop(): Promise<void> {
    const { drain = 0, grace } = this.config.shutdown;
    this.#lasting.log.info('stopping');
    await sleep(drain);
    await this.#stop(grace);
    this.#lasting.log.info('stopped');
  }

  async #stop(graceMs: number): Promise<void> {
    const deadline = performance.now() + graceMs;
    const left = (): number => Math.max(0, deadline - performance.now());
    await Promise.all([...this.#ports.values()].map((port) => port.close(graceMs)));
    await Promise.race([Promise.all(this.#retiring), sleep(left(), undefined, { ref: false })]);
    await this.#generation.retire(left());
    await this.#chores.stop();
    await saveUnsaved(this.#lasting);
    await this.#lasting.store.close();
  }
}

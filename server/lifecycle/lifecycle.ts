import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../protocol/text.ts';
import type { Config } from '../config/config.ts';
import { agreeOnKey } from '../keys/agreement.ts';
import type { Readiness } from '../monitoring/health.ts';
import { loadResources, releaseResources } from '../resources.ts';
import type { SessionLimits } from '../sessions/sessions.ts';
import { Chores } from './chores.ts';
import { createGeneration, type Generation, type Lasting } from './generation.ts';
import { PORTS, type Port } from './ports.ts';
import { fixedSettings, needingRestart, type Reload, requireUsableRenewals } from './reload.ts';
import { saveUnsaved, scheduleUpkeep } from './upkeep.ts';

/** How long a replaced generation keeps its resources for requests that it began. */
const RETIREMENT_MS = 60_000;

/** A server from the opening of its ports, through its reloads, to its stop. */
export class Lifecycle {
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
    const { store, tally, log } = this.#lasting;
    let next: Generation;
    try {
      next = await this.#prepare(read());
    } catch (error) {
      const faults = messageOf(error).split('\n');
      store.audit.refused({ event: 'admin', method: 'reload' });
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
      await requireUsableRenewals(this.#generation, next, this.#lasting.clock());
      await this.#lasting.store.audit.record({
        event: 'admin',
        outcome: 'success',
        method: 'reload',
      });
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

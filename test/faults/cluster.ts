import { EventEmitter, once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { parse, stringify } from 'yaml';
import { freePort } from '../../demo/ports.ts';
import { send } from '../../main/http.ts';
import { eventually, start, TAPGATE } from '../support/processes.ts';

/** The server gave no verdict, so the request may or may not have taken effect. */
export class Unanswered extends Error {}

export const pick = (list) => list[Math.floor(Math.random() * list.length)];

/** One `tapgate serve` process. It emits `post` as it is sent one. */
class Node extends EventEmitter {
  /** Whether the load balancer knows of it. A killed node is dropped only once it has died. */
  listed = false;
  running;

  constructor(command, port) {
    super();
    Object.assign(this, { command, port });
  }

  async start() {
    const [program, ...args] = this.command;
    this.running = start(program, args);
    await this.ready();
    this.listed = true;
  }

  ready() {
    return eventually(async () => {
      if (!this.alive) throw new Error(`The node has exited: ${this.running.output.stderr}`);
      const { status } = await send(new URL(`http://127.0.0.1:${this.port}/readyz`));
      if (status !== 200) throw new Error('The node is not ready.');
    });
  }

  get alive() {
    return this.running.child.exitCode === null && this.running.child.signalCode === null;
  }

  /** Within a few milliseconds of a request that writes, since an idle node has nothing to lose. */
  async kill() {
    await once(this, 'post', { signal: AbortSignal.timeout(30_000) });
    await setTimeout(Math.random() * 8);
    await this.stop('SIGKILL');
  }

  async stop(signal = 'SIGTERM') {
    if (!this.alive) throw new Error(`The node exited by itself: ${this.running.output.stderr}`);
    await this.running.stop(signal);
    this.listed = false;
  }
}

/** Real server processes on one database. `wrapper` is put before each one's command line. */
export async function startCluster(campus, { size = 1, wrapper = [], settings = {} } = {}) {
  const nodes = [];
  onTestFinished(() => Promise.all(nodes.map((node) => node.running?.stop('SIGKILL'))));
  for (let index = 0; index < size; index++) {
    const listen = { host: '127.0.0.1', port: await freePort() };
    const file = join(campus.folder, `node-${index}.yaml`);
    const shared = parse(readFileSync(campus.configFile, 'utf8'));
    writeFileSync(file, stringify({ ...shared, ...settings, listen }));
    nodes.push(new Node([...wrapper, process.execPath, TAPGATE, 'serve', '-c', file], listen.port));
  }
  await Promise.all(nodes.map((node) => node.start()));

  const counts = { answered: 0, cut: 0, unavailable: 0 };
  return {
    nodes,
    counts,
    listed: () => nodes.filter(({ listed }) => listed),

    /** Has `exchange` ask one node, by default any: there are no sticky sessions. */
    async ask(exchange, { writes = false, node = pick(this.listed()) } = {}) {
      if (!node) throw new Unanswered('no node');
      if (writes) node.emit('post');
      const response = await exchange(node.port).catch((error) => {
        if (!error.message.includes('ECONNREFUSED')) counts.cut++;
        throw new Unanswered(error.message);
      });
      if (response.status >= 500) {
        counts.unavailable++;
        throw new Unanswered(`status ${response.status}`);
      }
      counts.answered++;
      return response;
    },
  };
}

import { readFileSync, writeFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { connect, createServer as createTcpServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { parse, stringify } from 'yaml';
import { freePort, listenOnFreePort } from '../../demo/ports.ts';
import { send } from '../../main/http.ts';
import { startCampus } from './campus.ts';
import { newPostgresDatabase } from './postgres.ts';
import { eventually, start, TAPGATE } from './processes.ts';

/** A node's network path to PostgreSQL, on which its notifications can be lost without a word. */
async function startRelay(database) {
  const url = new URL(database);
  const port = Number(url.port);
  const relay = { deaf: false };
  const server = createTcpServer((node) => {
    const postgres = connect(port, '127.0.0.1');
    let listening = false;
    node.on('data', (bytes) => {
      listening ||= bytes.includes('listen tapgate');
      postgres.write(bytes);
    });
    postgres.on('data', (bytes) => (listening && relay.deaf) || node.write(bytes));
    node.on('error', () => {}).on('close', () => postgres.destroy());
    postgres.on('error', () => {}).on('close', () => node.destroy());
  });
  url.port = String(await listenOnFreePort(server.unref()));
  return Object.assign(relay, { url: url.href });
}

async function startNode(campus) {
  const [port, relay] = [await freePort(), await startRelay(campus.config.database)];
  const file = join(campus.folder, `node-${port}.yaml`);
  const settings = parse(readFileSync(campus.configFile, 'utf8'));
  writeFileSync(file, stringify({ ...settings, database: relay.url, listen: { port } }));
  const { stop } = start(process.execPath, [TAPGATE, 'serve', '--config', file]);
  const status = async (path, headers?) =>
    (await send(new URL(`http://127.0.0.1:${port}${path}`), { headers })).status;
  await eventually(async () => expect(await status('/readyz')).toBe(200));
  return {
    ...{ port, relay, stop, status },
    /** What this node tells a proxy about the visitor. */
    check: (site, cookie) =>
      status('/auth/verify', {
        ...{ cookie, 'x-forwarded-proto': 'http', 'x-forwarded-uri': '/' },
        'x-forwarded-host': new URL(site).host,
      }),
  };
}

/** Three `tapgate serve` processes on one PostgreSQL, behind a balancer that takes them in turn. */
export async function startCluster(settings = {}) {
  const [database, port] = [await newPostgresDatabase(), await freePort()];
  // The campus's own server gets no request.
  const campus = await startCampus(() => ({ ...settings, database, listen: { port } }), {
    keep: true,
  });
  const nodes = await Promise.all([0, 1, 2].map(() => startNode(campus)));

  const served = [];
  const balancer = createServer((incoming, response) => {
    const { method, headers, url: path } = incoming;
    const node = served.length % nodes.length;
    served.push({ path: path.split('?')[0], node });
    const target = { host: '127.0.0.1', port: nodes[node].port, method, path, headers };
    const onward = request(target, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.rawHeaders)),
    );
    incoming.pipe(onward.on('error', () => response.destroy()));
  }).listen(campus.loginPort, '127.0.0.1');

  return {
    ...{ ...campus, nodes, served },
    deafen(node) {
      node.relay.deaf = true;
      onTestFinished(() => {
        node.relay.deaf = false;
      });
    },
    async stop() {
      balancer.close().closeAllConnections();
      await Promise.all([campus.stop(), ...nodes.map((node) => node.stop())]);
    },
  };
}

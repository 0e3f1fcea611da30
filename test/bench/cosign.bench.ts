// TAPGATE_BENCH_COSIGND may name a JSON file that describes a running cosignd, in the form of
// `cosign` in demo.json, with `host` if that is not 127.0.0.1. It needs the service cosign-wiki.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { createOlderServers } from '../../demo/older-servers.ts';
import { createOrganisation } from '../../demo/organisation.ts';
import { freePort } from '../../demo/ports.ts';
import { connectAs, LineClient, logIn } from '../support/cosign.ts';
import { portOpens, start, startTapgate } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { median, report } from './figures.ts';

const PEER = process.env.TAPGATE_BENCH_COSIGND;
const CONNECTIONS = 16;
const SESSIONS = 2000;
const ROUNDS = 15;
const ROUND_MS = 1000;

const DO_NOTHING = `
  const { port, certificate, key, clientCa } = JSON.parse(process.argv[1]);
  const files = { cert: fs.readFileSync(certificate), key: fs.readFileSync(key), ca: fs.readFileSync(clientCa) };
  const reply = Buffer.from('231 192.0.2.7 user1000 EXAMPLE.EDU\\r\\n');
  tls.createServer({ ...files, requestCert: true, noDelay: true }, (socket) => {
    socket.on('data', () => socket.write(reply)).on('error', () => {});
  }).listen(port, '127.0.0.1');
`;

/** One request in flight on each connection. Every reply must be a 231. */
async function rate({ sockets, requests }) {
  let [sent, refused, running] = [0, 0, true];
  const began = performance.now();
  const finished = sockets.map(
    (socket) =>
      new Promise((resolve) => {
        const ask = () => socket.write(requests[sent++ % requests.length]);
        socket.on('data', function onReply(reply) {
          if (reply[0] !== 0x32 || reply[1] !== 0x33 || reply[2] !== 0x31) refused++;
          if (running) ask();
          else resolve(socket.off('data', onReply));
        });
        ask();
      }),
  );
  await sleep(ROUND_MS);
  running = false;
  await Promise.all(finished);
  expect(refused).toBe(0);
  return (sent * 1000) / (performance.now() - began);
}

async function socketsFrom(open) {
  const sockets = [];
  while (sockets.length < CONNECTIONS) sockets.push((await open()).release());
  return sockets;
}

async function workloadFor(daemon) {
  const cgi = await connectAs(daemon, daemon.cgi);
  const requests = [];
  while (requests.length < SESSIONS) {
    const { cookie } = await logIn(cgi, { user: `user${requests.length}` });
    requests.push(Buffer.from(`CHECK ${cookie}\r\n`));
  }
  const sockets = await socketsFrom(() => connectAs(daemon, daemon.services['cosign-wiki']));
  return { sockets, requests };
}

test('CHECK reaches twice the rate of cosignd', async () => {
  const folder = scratchFolder();
  const [loginPort, sitePort, emptyPort] = [await freePort(), await freePort(), await freePort()];
  const { manifest, settings } = await createOlderServers(folder, sitePort);
  const { cosign } = manifest;
  const { configFile } = await createOrganisation(folder, { loginPort, sitePort, settings });
  startTapgate(['serve', '--config', configFile]);
  const files = JSON.stringify({ ...settings.cosign.tls, port: emptyPort });
  const empty = start(process.execPath, ['-e', DO_NOTHING, files]);
  onTestFinished(() => empty.stop());
  await Promise.all([cosign.port, emptyPort].map(portOpens));

  const ours = await workloadFor(cosign);
  const sockets = await socketsFrom(async () => {
    const client = await LineClient.open(emptyPort);
    await client.secure({ ca: cosign.ca, ...cosign.services['cosign-wiki'] });
    return client;
  });
  const workloads = { Tapgate: ours, 'do-nothing Node server': { ...ours, sockets } };
  if (PEER) workloads.cosignd = await workloadFor(JSON.parse(readFileSync(PEER, 'utf8')));

  const rounds = [];
  for (let round = 0; round <= ROUNDS; round++) {
    const rates = {};
    for (const [name, workload] of Object.entries(workloads)) rates[name] = await rate(workload);
    if (round > 0) rounds.push(rates);
  }
  const ratioTo = (name) => median(rounds.map((rates) => rates.Tapgate / rates[name]));
  const names = Object.keys(workloads);
  report(
    `CoSign CHECK, median of ${ROUNDS} alternating rounds`,
    Object.fromEntries([
      ...names.map((name) => [name, `${Math.round(median(rounds.map((rates) => rates[name])))}/s`]),
      ...names.slice(1).map((name) => [`Tapgate to ${name}`, ratioTo(name).toFixed(2)]),
    ]),
  );
  if (PEER) expect(ratioTo('cosignd')).toBeGreaterThanOrEqual(2);
});

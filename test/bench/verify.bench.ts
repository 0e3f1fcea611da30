import { expect, onTestFinished, test, vi } from 'vitest';
import { freePort } from '../../demo/ports.ts';
import { describeWith } from '../support/components.ts';
import { POSTGRES, startPostgres } from '../support/postgres.ts';
import { portOpens, start, startTapgate } from '../support/processes.ts';
import { median, report } from './figures.ts';
import { populate, usageOf, WRK, wrk } from './population.ts';

const ROUNDS = 9;

async function startEmptyHandler() {
  const port = await freePort();
  const script = `http.createServer((_, response) => response.end()).listen(${port}, '127.0.0.1')`;
  const empty = start(process.execPath, ['-e', script]);
  onTestFinished(() => empty.stop());
  await portOpens(port);
  return port;
}

/** Starts the server, times it until it has answered a check with yes, and fills its cache. */
async function serve(campus) {
  const began = performance.now();
  const { child } = startTapgate(['serve', '--config', campus.configFile]);
  const [{ host, cookie }] = campus.visitors;
  await vi.waitFor(
    async () => expect((await campus.verify(`http://${host}/`, cookie)).status).toBe(200),
    { timeout: 30_000, interval: 20 },
  );
  const ready = performance.now() - began;
  await campus.warm();
  return { ready, filled: performance.now() - began - ready, pid: child.pid };
}

async function measure(title, database) {
  const small = await populate({ settings: await database() });
  const large = await populate({ settings: await database(), stored: 1_000_000 });
  await serve(small);
  const { ready, filled, pid } = await serve(large);
  const targets = [
    [await startEmptyHandler(), small.asProxy],
    [small.loginPort, small.asProxy],
    [large.loginPort, large.asProxy],
  ];

  const rounds = [];
  for (let round = 0; round <= ROUNDS; round++) {
    const rates = [];
    for (const [port, script] of targets) {
      rates.push((await wrk(`http://127.0.0.1:${port}`, script)).rate);
    }
    if (round > 0) rounds.push(rates);
  }
  const rate = (index) => `${Math.round(median(rounds.map((rates) => rates[index])))}/s`;
  const ofEmpty = median(rounds.map(([empty, ours]) => ours / empty));
  const ofSmall = median(rounds.map(([, ours, million]) => million / ours));
  const { peak } = usageOf(pid);
  report(`/auth/verify on ${title}, median of ${ROUNDS} alternating rounds`, {
    'empty node:http handler': rate(0),
    '100,000 sessions': `${rate(1)}, ${Math.round(ofEmpty * 100)}% of the empty handler`,
    'a million stored': `${rate(2)}, ${Math.round(ofSmall * 100)}% of that`,
    'its peak memory': `${Math.round(peak)} MB`,
    'from its start to its first yes': `${Math.round(ready)} ms`,
    'first check of each of 100,000 sessions': `${(filled / 1000).toFixed(1)} s`,
  });
  expect.soft(ofEmpty).toBeGreaterThanOrEqual(0.8);
  expect.soft(ofSmall).toBeGreaterThanOrEqual(0.9);
  expect.soft(peak).toBeLessThan(400);
  expect.soft(ready).toBeLessThan(2000);
}

describeWith({ wrk: WRK, ...POSTGRES }, '/auth/verify, with 1,000 rules', () => {
  test('on SQLite', () => measure('SQLite', async () => ({})));

  test('on PostgreSQL', async () => {
    const postgres = await startPostgres({ max_wal_size: '8GB' });
    onTestFinished(() => postgres.remove());
    await measure('PostgreSQL', async () => ({ database: await postgres.createDatabase() }));
  });
});

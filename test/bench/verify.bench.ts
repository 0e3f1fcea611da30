import { expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../demo/ports.ts';
import { startCampus } from '../support/campus.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { portOpens, run, start, startTapgate } from '../support/processes.ts';
import { median, report } from './figures.ts';

const WRK = findProgram('wrk');
const ROUNDS = 7;

async function rate(port, headers) {
  const options = Object.entries(headers).flatMap(([name, value]) => ['-H', `${name}: ${value}`]);
  const url = `http://127.0.0.1:${port}/auth/verify`;
  const { stdout } = await run(WRK, ['-t1', '-c32', '-d3s', ...options, url]);
  expect(stdout).not.toMatch(/Non-2xx|Socket errors/);
  return Number(/Requests\/sec:\s+(\S+)/.exec(stdout)[1]);
}

describeWith({ wrk: WRK }, '/auth/verify', () => {
  test('reaches 60% of an empty handler', async () => {
    const campus = await startCampus(undefined, { keep: true });
    const site = campus.site('wiki');
    const headers = {
      Cookie: `theme=dark; ${(await campus.loggedIn(site)).cookies(site)}`,
      'X-Forwarded-Proto': 'http',
      'X-Forwarded-Host': new URL(site).host,
      'X-Forwarded-Uri': '/pages/handbook/leave?year=2026',
      'X-Forwarded-Method': 'GET',
    };
    await campus.stop();

    startTapgate(['serve', '--config', campus.configFile]);
    const emptyPort = await freePort();
    const script = `http.createServer((_, response) => response.end()).listen(${emptyPort}, '127.0.0.1')`;
    const empty = start(process.execPath, ['-e', script]);
    onTestFinished(() => empty.stop());
    await Promise.all([emptyPort, campus.loginPort].map(portOpens));

    const rounds = [];
    for (let round = 0; round <= ROUNDS; round++) {
      rounds.push([await rate(emptyPort, headers), await rate(campus.loginPort, headers)]);
    }
    const measured = rounds.slice(1);
    const ratio = median(measured.map(([baseline, ours]) => ours / baseline));
    report(`/auth/verify, median of ${ROUNDS} alternating rounds`, {
      'empty node:http handler': `${Math.round(median(measured.map(([rate]) => rate)))}/s`,
      Tapgate: `${Math.round(median(measured.map(([, rate]) => rate)))}/s`,
      ratio: `${Math.round(ratio * 100)}%`,
    });
    expect(ratio).toBeGreaterThanOrEqual(0.6);
  });
});

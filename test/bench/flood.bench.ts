import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { SERVER_PATHS } from '../../protocol/agent-channels.ts';
import { startCampus } from '../support/campus.ts';
import { describeWith } from '../support/components.ts';
import { portOpens, run, startTapgate } from '../support/processes.ts';
import { median, report } from './figures.ts';
import { usageOf, WRK } from './population.ts';

const SECONDS = 15;
const CONNECTIONS = 500;
const ANY_ADDRESS =
  '"10." .. math.random(255) .. "." .. math.random(255) .. "." .. math.random(255)';

/** Lua for wrk. Each of `requests` is a path and, for a POST, a type and an expression for the body. */
function script(cookie, address, requests) {
  const made = requests.map(([path, type, body]) => {
    const headers = `{ Cookie = "${cookie}", ["X-Forwarded-For"] = ${address}, ["Content-Type"] = "${type ?? 'text/plain'}" }`;
    return `function() return wrk.format("${body ? 'POST' : 'GET'}", "${path}", ${headers}, ${body ?? 'nil'}) end`;
  });
  return `local all = { ${made} }\nfunction request() return all[math.random(#all)]() end`;
}

async function floodsOf(campus) {
  const stranger = campus.visitor();
  await stranger.go(`${campus.url}/login`);
  const cookie = stranger.cookies(campus.url);
  const form = 'application/x-www-form-urlencoded';
  const posted = (options) => new URLSearchParams(stranger.form(options).fields);
  const guess = ['/login', form, `"${posted()}&password=guess&login=u" .. math.random(1e9)`];
  const challenge = JSON.stringify({ challenge: await stranger.challenge() });
  const unfinished = [
    ['/login'],
    ['/login/agent', form, `"${posted({ agent: true })}"`],
    [SERVER_PATHS.challenge, 'application/json', `'${challenge}'`],
  ];
  return {
    'unfinished logins, each from a new address': script(cookie, ANY_ADDRESS, unfinished),
    'guesses from one address': script(cookie, '"192.0.2.1"', [guess]),
    'guesses, each from a new address': script(cookie, ANY_ADDRESS, [guess]),
  };
}

/** One check every 5 ms or so, as sites that are not busy would ask. */
async function latencies(check, seconds) {
  const times = [];
  for (const end = performance.now() + seconds * 1000; performance.now() < end; await sleep(5)) {
    const began = performance.now();
    expect((await check()).status).toBe(200);
    times.push(performance.now() - began);
  }
  times.sort((a, b) => a - b);
  return { middle: median(times), p99: times[Math.floor(times.length * 0.99)] };
}

describeWith({ wrk: WRK }, 'a flood', () => {
  test('leaves memory bounded and checks fast', async () => {
    const campus = await startCampus(undefined, { keep: true });
    const site = campus.site('wiki');
    const cookie = (await campus.loggedIn(site)).cookies(site);
    const floods = await floodsOf(campus);
    await campus.stop();

    const { child, output } = startTapgate(['serve', '--config', campus.configFile]);
    await portOpens(campus.loginPort);
    const check = () => campus.verify(site, cookie);
    const stored = () => statSync(join(campus.folder, 'tapgate.db')).size;
    const describe = ({ middle, p99 }) =>
      `median ${middle.toFixed(1)} ms, p99 ${p99.toFixed(1)} ms, peak ${Math.round(usageOf(child.pid).peak)} MB`;
    await latencies(check, 1);
    const rows = { before: describe(await latencies(check, 3)) };

    for (const [name, lua] of Object.entries(floods)) {
      const file = join(campus.folder, 'flood.lua');
      writeFileSync(file, lua);
      const [logged, kept] = [output.stdout.length, stored()];
      const load = ['-t1', `-c${CONNECTIONS}`, `-d${SECONDS}s`, '--timeout', '30s', '-s', file];
      const flood = run(WRK, [...load, `http://127.0.0.1:${campus.loginPort}`]);
      await sleep(1000);
      const during = await latencies(check, SECONDS - 2);
      const { stdout } = await flood;
      const rate = Math.round(/Requests\/sec:\s+(\S+)/.exec(stdout)[1]);
      const kB = (bytes) => `${Math.round(bytes / 1000)} kB`;
      const growth = `log ${kB(output.stdout.length - logged)}, database ${kB(stored() - kept)}`;
      rows[name] = `${describe(during)}; ${rate}/s; ${growth}`;
      // Or the flood never got as far as the work that it is meant to cause.
      if (name.startsWith('unfinished')) expect.soft(stdout).not.toContain('Non-2xx');
      else expect.soft(output.stdout.slice(logged)).toContain('wrong secret');
      expect.soft(during.p99, name).toBeLessThan(100);
    }
    report(`/auth/verify during ${SECONDS} s of each flood, on ${CONNECTIONS} connections`, rows);
    expect(usageOf(child.pid).peak).toBeLessThan(400);
  });
});

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { addUser } from '../../demo/organisation.ts';
import { PASSWORD, startCampus } from '../support/campus.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { portOpens, run, startTapgate } from '../support/processes.ts';
import { median, report } from './figures.ts';

const WRK = findProgram('wrk');
const ROUNDS = 5;
const CONNECTIONS = 8;
const LOGINS = 20;
const SLOW_SECONDS = 2;
const MILLISECONDS = { us: 0.001, ms: 1, s: 1000 };

const SERVICE = `case $2 in slow*) sleep ${SLOW_SECONDS};; esac
echo "<authdata user='$2'><factors><factor>p</factor></factors></authdata>"`;

const CROWD = Array.from({ length: LOGINS }, (_, place) => `slow${place}`);

async function p99(port, headers) {
  const options = Object.entries(headers).flatMap(([name, value]) => ['-H', `${name}: ${value}`]);
  const url = `http://127.0.0.1:${port}/auth/verify`;
  const load = ['-t1', `-c${CONNECTIONS}`, '-d4s', '--latency'];
  const { stdout } = await run(WRK, [...load, ...options, url]);
  expect(stdout).not.toMatch(/Non-2xx|Socket errors/);
  const [, figure, unit] = /^\s+99%\s+([\d.]+)(\w+)/m.exec(stdout);
  return Number(figure) * MILLISECONDS[unit];
}

/** Measures while each of the users logs in over and over, from an address of their own. */
async function during(campus, logins, measure) {
  let measuring = true;
  let finished = 0;
  const loops = logins.map(async (login, place) => {
    while (measuring) {
      const visitor = campus.visitor({ 'x-forwarded-for': `192.0.2.${place + 1}` });
      await visitor.go(`${campus.url}/login`);
      const { action, fields } = visitor.form();
      const page = await visitor.go(action, { form: { ...fields, login, password: PASSWORD } });
      expect(page.status).toBe(200);
      expect(page.body).toContain(login);
      if (measuring) finished++;
    }
  });
  const measured = sleep(1000)
    .then(measure)
    .finally(() => {
      measuring = false;
    });
  const [figure] = await Promise.all([measured, ...loops]);
  return { figure, finished };
}

/** A real `tapgate serve` that knows the crowd, warmed up. */
async function serve(settings?) {
  const campus = await startCampus(settings, { keep: true });
  const site = campus.site('wiki');
  const headers = {
    Cookie: (await campus.loggedIn(site)).cookies(site),
    'X-Forwarded-Proto': 'http',
    'X-Forwarded-Host': new URL(site).host,
    'X-Forwarded-Uri': '/pages/handbook/leave?year=2026',
    'X-Forwarded-Method': 'GET',
  };
  await campus.stop();
  for (const login of CROWD) await addUser(campus.config, login, PASSWORD);

  startTapgate(['serve', '--config', campus.configFile]);
  await portOpens(campus.loginPort);
  const measure = () => p99(campus.loginPort, headers);
  await measure();
  return (logins) => during(campus, logins, measure);
}

describeWith({ wrk: WRK }, '/auth/verify beside slow logins', () => {
  test('does not wait for a service or a hash', async () => {
    // Two servers, so that the cost of starting the service's program is not put down to hashing.
    const plain = await serve();
    const withService = await serve(({ folder }) => {
      writeFileSync(join(folder, 'service.sh'), SERVICE);
      return { userinfo: { command: ['sh', 'service.sh'] } };
    });
    const results = Object.entries({
      idle: () => plain([]),
      [`${LOGINS} logins waiting ${SLOW_SECONDS} s for the service`]: () => withService(CROWD),
      [`${LOGINS} logins hashing passwords`]: () => plain(CROWD),
    }).map(([name, measure]) => ({ name, measure, rounds: [] }));
    for (let round = 0; round < ROUNDS; round++) {
      for (const { measure, rounds } of results) rounds.push(await measure());
    }

    const middle = (rounds, key) => median(rounds.map((round) => round[key]));
    report(
      `p99 of /auth/verify at ${CONNECTIONS} connections, median of ${ROUNDS} alternating rounds`,
      Object.fromEntries(
        results.map(({ name, rounds }) => [
          name,
          `${middle(rounds, 'figure').toFixed(2)} ms (${middle(rounds, 'finished')} logins a round)`,
        ]),
      ),
    );
    for (const { rounds } of results) expect(middle(rounds, 'figure')).toBeLessThan(100);
  });
});

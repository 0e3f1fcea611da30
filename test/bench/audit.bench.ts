import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openStore } from '../../server/store/store.ts';
import { describeOnBothDatabases } from '../support/postgres.ts';
import { run, TAPGATE, tapgate } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { report } from './figures.ts';

const RECORDS = 1_000_000;
const AT_ONCE = 1000;

/** Has a command say what it used, as it ends. */
const METER = `data:text/javascript,process.on('exit',()=>console.error(JSON.stringify(process.resourceUsage())))`;

const login = (n) => ({
  ...{ event: 'login', outcome: 'success', method: 'card', site: 'https://pay.example.edu' },
  user: `user${n % 50_000}`,
  address: `10.0.${(n >> 8) & 255}.${n & 255}`,
  details: { factors: ['m', 'x20'], loa: 50, card: 'c'.repeat(64), session: 's'.repeat(36) },
});

async function cpuMicroseconds(times, work) {
  const before = process.cpuUsage();
  for (let n = 0; n < times; n++) await work(n);
  const { user, system } = process.cpuUsage(before);
  return Math.round((user + system) / times);
}

describeOnBothDatabases('the audit log', (newDatabase, kind) => {
  test('with a million records', async () => {
    const [cwd, database] = [scratchFolder(), await newDatabase()];
    await tapgate(['init'], { cwd });
    const file = join(cwd, 'tapgate.yaml');
    writeFileSync(file, readFileSync(file, 'utf8').replace('tapgate.db', database));

    const store = await openStore(database, Date.now);
    for (let done = 0; done < RECORDS; done += AT_ONCE) {
      await Promise.all(
        Array.from({ length: AT_ONCE }, (_, n) => store.audit.record(login(done + n))),
      );
    }
    const figures = {
      'Node CPU for one record': `${await cpuMicroseconds(2000, (n) => store.audit.record(login(n)))} µs`,
      'Node CPU for a refusal in a flood': `${await cpuMicroseconds(100_000, (n) => store.audit.refused(login(n)))} µs`,
    };
    await store.close();

    for (const [options, count] of [
      ['--format csv', RECORDS + 2000],
      ['--user user49999', 20],
      ['--address 192.0.2.1', 0],
    ]) {
      const args = [
        '--import',
        METER,
        TAPGATE,
        'audit',
        ...options.split(' '),
        '-o',
        `out${count}`,
      ];
      const started = performance.now();
      const { stderr } = await run(process.execPath, args, { cwd });
      const seconds = (performance.now() - started) / 1000;
      expect(stderr).toContain(`Wrote ${count} records`);
      const { maxRSS, userCPUTime, systemCPUTime } = JSON.parse(stderr.trim().split('\n').at(-1));
      const cpu = ((userCPUTime + systemCPUTime) / 1e6).toFixed(1);
      figures[`audit ${options}`] = `${seconds.toFixed(1)} s, ${cpu} s of CPU, ${maxRSS >> 10} MB`;
    }
    if (kind === 'sqlite')
      figures['Bytes on disk for a record'] = Math.round(statSync(database).size / RECORDS);
    report(`The audit log with a million records, on ${kind}`, figures);
  });
});

import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { base32 } from '@scure/base';
import { expect, test } from 'vitest';
import { loadConfig } from '../../server/config/config.ts';
import { openDatabase } from '../../server/database.ts';
import { tapgate } from '../support/processes.ts';
import { pskc } from '../support/pskc.ts';
import { scratchFolder } from '../support/scratch.ts';
import { report } from './figures.ts';

const PASSPHRASE = 'open the batch';
/** How long a running server waits for the database. */
const LOCK_TIMEOUT_MS = 5000;

const FORMATS = {
  CSV: (keys) =>
    ['serial,seed', ...keys.map(({ serial, seed }) => `${serial},${seed.toString('hex')}`)].join(
      '\n',
    ),
  'otpauth://': (keys) =>
    keys
      .map(({ serial, seed }) => `otpauth://totp/?secret=${base32.encode(seed)}&serial=${serial}`)
      .join('\n'),
  'encrypted PSKC': (keys) => pskc(keys, { passphrase: PASSPHRASE }),
};

/** Times the whole command, while another connection keeps writing as a server would. */
async function measure(write, count) {
  const cwd = scratchFolder();
  await tapgate(['init'], { cwd });
  const keys = Array.from({ length: count }, (_, n) => ({
    serial: `F${n}`,
    seed: randomBytes(20),
  }));
  writeFileSync(join(cwd, 'batch'), write(keys));
  const store = await openDatabase(loadConfig(join(cwd, 'tapgate.yaml')), Date.now);

  const started = performance.now();
  let time;
  const running = tapgate(['token', 'import', 'batch', '--json'], {
    cwd,
    input: PASSPHRASE,
  }).finally(() => {
    time = performance.now() - started;
  });
  let wait = 0;
  while (time === undefined) {
    const asked = performance.now();
    await store.accounts.enable('nobody');
    wait = Math.max(wait, performance.now() - asked);
    await sleep(20);
  }
  await store.close();
  expect(JSON.parse((await running).stdout).tokens).toBe(count);
  return { time, wait };
}

test.each(Object.keys(FORMATS))('importing %s takes linear time', async (format) => {
  const small = await measure(FORMATS[format], 10_000);
  const large = await measure(FORMATS[format], 100_000);
  const seconds = (milliseconds) => `${(milliseconds / 1000).toFixed(2)} s`;
  const ratio = large.time / small.time;
  report(`tapgate token import, ${format}`, {
    '10,000 tokens': seconds(small.time),
    '100,000 tokens': seconds(large.time),
    ratio: ratio.toFixed(1),
    'longest wait of another writer': seconds(large.wait),
  });
  expect(ratio).toBeLessThan(15);
  expect(large.wait).toBeLessThan(LOCK_TIMEOUT_MS);
});

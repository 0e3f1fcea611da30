import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { createOrganisation } from '../../demo/organisation.ts';
import { USUAL_TOTP } from '../../protocol/oath.ts';
import { newSeed } from '../../server/authenticators/otp/new-tokens.ts';
import { TokenKeeper } from '../../server/authenticators/otp/token-keeper.ts';
import { openDatabase } from '../../server/database.ts';
import { loadSealer } from '../../server/keys/load.ts';
import { describeWith } from '../support/components.ts';
import { newPostgresDatabase, POSTGRES } from '../support/postgres.ts';
import { tapgate } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { report } from './figures.ts';

const USERS = Number(process.env.TAPGATE_BENCH_USERS ?? 100_000);
const BATCH = 50_000;
const USAGE = "process.on('exit', () => console.error(JSON.stringify(process.resourceUsage())))";

async function populate(config) {
  const store = await openDatabase(config, Date.now);
  const keeper = new TokenKeeper(store.otpTokens, await loadSealer(config, store), Date.now);
  for (let first = 0; first < USERS; first += BATCH) {
    const accounts = Array.from({ length: Math.min(BATCH, USERS - first) }, (_, index) => ({
      login: `user${first + index}`,
      groups: [],
    }));
    const tokens = accounts.map(({ login }) =>
      keeper.seal({ login, type: 'app', mechanism: USUAL_TOTP, secret: newSeed() }),
    );
    await store.imports.add({ accounts, cardLinks: [], tokens }, 10);
  }
  await store.close();
}

describeWith(POSTGRES, 'the database commands', () => {
  test('on a campus with a token for each user', async () => {
    const folder = scratchFolder();
    const { config, configFile: sqlite } = await createOrganisation(folder, {
      loginPort: 8400,
      sitePort: 8401,
    });
    await populate(config);
    const [postgres, backup, usage] = ['postgres.yaml', 'backup', 'usage.cjs'].map((name) =>
      join(folder, name),
    );
    const database = await newPostgresDatabase();
    writeFileSync(postgres, stringify({ ...parse(readFileSync(sqlite, 'utf8')), database }));
    writeFileSync(usage, USAGE);

    const figures = {};
    for (const [name, file, ...args] of [
      ['Backup of SQLite', sqlite, 'db', 'backup', backup],
      ['Restore into SQLite', sqlite, 'db', 'restore', backup, '--replace'],
      ['Copy to PostgreSQL', sqlite, 'db', 'copy', '--to', postgres],
      ['Backup of PostgreSQL', postgres, 'db', 'backup', backup, '--replace'],
      ['Adding a key', sqlite, 'key', 'add'],
      ['Rotation on SQLite', sqlite, 'key', 'rotate'],
    ]) {
      const began = performance.now();
      const { code, stderr } = await tapgate([...args, '-c', file], {
        env: { NODE_OPTIONS: `--require ${usage}` },
      });
      expect(code, stderr).toBe(0);
      const { userCPUTime, systemCPUTime, maxRSS } = JSON.parse(stderr);
      const [wall, cpu] = [(performance.now() - began) / 1e3, (userCPUTime + systemCPUTime) / 1e6];
      figures[name] =
        `${wall.toFixed(1)} s, ${cpu.toFixed(1)} s of CPU, ${Math.round(maxRSS / 1024)} MB`;
    }
    report(`${USERS} users with a token each`, {
      ...figures,
      'Backup file': `${Math.round(statSync(backup).size / 2 ** 20)} MB`,
    });
  });
});

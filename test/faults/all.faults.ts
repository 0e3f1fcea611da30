import { copyFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { loadSealer } from '../../server/keys/load.ts';
import { connectSqlite } from '../../server/store/sqlite/connect.ts';
import { describeWith } from '../support/components.ts';
import { POSTGRES, startPostgres } from '../support/postgres.ts';
import { tapgate } from '../support/processes.ts';
import { startCluster } from './cluster.ts';
import { BREACHES } from './ledger.ts';
import { startLoad } from './load.ts';
import { populate } from './population.ts';
import { NAMESPACES, smallDisk } from './small-disk.ts';

const KILLS = 50;
const USERS = 4000;

async function underLoad(campus, options?) {
  const cluster = await startCluster(campus, options);
  const load = startLoad(campus, cluster);
  await load.serve(40);
  return { campus, cluster, load };
}

async function onPostgres() {
  // Tapgate must ask for durable commits itself. The rest widens the window for losing one.
  const postgres = await startPostgres({ synchronous_commit: 'off', wal_writer_delay: '10s' });
  onTestFinished(() => postgres.remove());
  const campus = await populate(USERS, { database: await postgres.createDatabase() });
  return { postgres, ...(await underLoad(campus, { size: 3 })) };
}

async function killInTurn({ cluster, load }, title) {
  for (let kill = 0; kill < KILLS; kill++) {
    const node = cluster.nodes[kill % cluster.nodes.length];
    await node.kill();
    await load.recovery(() => node.start());
    await load.serve(5);
  }
  expect(await load.finish(title, { Kills: KILLS })).toEqual([]);
  expect(cluster.counts.cut).toBeGreaterThan(KILLS / 2);
}

test('the checker sees every kind of loss when the database is rolled back', async () => {
  const { campus, cluster, load } = await underLoad(await populate(USERS));
  const [database, earlier] = ['tapgate.db', 'earlier.db'].map((name) => join(campus.folder, name));
  const reader = connectSqlite(database, { readonly: true });
  reader.prepare('vacuum into ?').run(earlier);
  reader.close();
  await load.serve(60);
  await load.stop();

  const [node] = cluster.nodes;
  await node.stop();
  for (const suffix of ['-wal', '-shm']) rmSync(database + suffix, { force: true });
  copyFileSync(earlier, database);
  await node.start();
  const found = new Set(
    (await load.finish('Control: a rolled-back database')).map(({ breach }) => breach),
  );
  const { answer: _, ...losses } = BREACHES;
  expect([...found].sort()).toEqual(Object.values(losses).sort());
});

test('SQLite: kill -9', async () => {
  await killInTurn(await underLoad(await populate(USERS)), 'kill -9, one node on SQLite');
});

describeWith(NAMESPACES, 'SQLite on a small disk', () => {
  test('a full disk', async () => {
    const [campus, disk] = [await populate(USERS), await smallDisk(48)];
    copyFileSync(join(campus.folder, 'tapgate.db'), join(disk.fromOutside, 'tapgate.db'));
    const settings = { database: join(disk.folder, 'tapgate.db') };
    const { cluster, load } = await underLoad(campus, { wrapper: disk.wrapper, settings });
    const rounds = 3;
    for (let round = 0; round < rounds; round++) {
      // SQLite goes on for a while in the space that its files already have.
      const before = cluster.counts.unavailable;
      disk.fill();
      await expect
        .poll(() => cluster.counts.unavailable, { timeout: 60_000 })
        .toBeGreaterThan(before + 100);
      const cookie = load.ledger.claims.findLast(
        ({ what, withdrawn }) => !withdrawn && /site cookie/.test(what),
      );
      expect(await cookie.holds(), 'sites stay open to those who are in').toBe(true);
      await load.recovery(disk.free);
      await load.serve(30);
    }
    expect(cluster.nodes[0].running.output.stdout).toContain('disk is full');
    expect(await load.finish('A full disk under SQLite', { Times: rounds })).toEqual([]);
  });
});

describeWith(POSTGRES, 'PostgreSQL', () => {
  test('kill -9', async () => {
    await killInTurn(await onPostgres(), 'kill -9, three nodes on PostgreSQL');
  });

  test('restarts', async () => {
    const { postgres, cluster, load } = await onPostgres();
    // The last outage is longer than a node trusts its cache.
    const outages = [
      ['fast', 0],
      ['immediate', 0],
      ['immediate', 0],
      ['fast', 500],
      ['immediate', 3000],
    ];
    for (const [mode, pause] of outages) {
      await postgres.stop(mode);
      await setTimeout(pause);
      await load.recovery(() => postgres.start());
      await load.serve(30);
    }
    expect(
      await load.finish('Restarts of PostgreSQL, three nodes', { Restarts: outages.length }),
    ).toEqual([]);
    expect(cluster.counts.unavailable).toBeGreaterThan(0);
  });

  test('a backup and a key rotation', async () => {
    const { campus, cluster, load } = await onPostgres();
    const run = async (...args) => {
      expect(await tapgate([...args, '-c', campus.configFile])).toMatchObject({
        code: 0,
        stderr: '',
      });
    };
    const old = (await loadSealer(campus.config)).currentId;
    await run('db', 'backup', join(campus.folder, 'backup'));
    await run('key', 'add');
    for (const { running } of cluster.nodes) running.child.kill('SIGHUP');
    await run('key', 'rotate');
    await load.recovery();
    await load.serve(30);
    await load.stop();
    await run('key', 'retire', old, '--now');
    expect(await load.finish('A backup and a key rotation, three nodes')).toEqual([]);
    expect(cluster.counts).toMatchObject({ cut: 0, unavailable: 0 });
  });
});

import { statSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { describe, expect, onTestFinished, test } from 'vitest';
import { newKeyFile, Sealer } from '../../server/sealer.ts';
import { EntryCache } from '../../server/sessions/entry-cache.ts';
import { Sessions } from '../../server/sessions/sessions.ts';
import { openStore } from '../../server/store/store.ts';
import { scratchFolder } from '../support/scratch.ts';

const LIMITS = { idle: 3_600_000, lifetime: 7_200_000 };

async function fixture() {
  const path = join(scratchFolder(), 'tapgate.db');
  const time = { now: 1000 };
  const clock = () => time.now;
  const store = await openStore(path, clock);
  onTestFinished(() => store.close());
  const sessions = new Sessions(store, LIMITS, clock);
  const step = (account) => ({
    method: 'password',
    factors: ['p'],
    loa: 10,
    account,
    origin: undefined,
  });

  /** Logs a new user in, with an entry whose cookie hash is the user's name. */
  async function enter(login) {
    await store.accounts.add({ login, groups: [], passwordHash: 'old' });
    const { session } = await sessions.prove(
      { flow: login, address: '127.0.0.1', browser: 'Firefox' },
      step(await store.accounts.find(login)),
    );
    const ceiling = { factors: ['p'], loa: 10 };
    await store.entries.add(login, {
      sessionId: session.id,
      origin: 'o',
      occasion: { factors: [], began: false },
      ceiling,
    });
    return session;
  }
  return { path, time, clock, store, sessions, step, enter };
}

describe('the store', () => {
  test('is readable by its owner alone, and opens again whole', async () => {
    const { path, clock, enter } = await fixture();
    await enter('demo');
    const again = await openStore(path, clock);
    expect((await again.entries.find('demo')).user.login).toBe('demo');
    await again.close();
    for (const file of [path, `${path}-wal`]) expect(statSync(file).mode & 0o077).toBe(0);
  });

  test('refuses a database from a newer release, and leaves it as it is', async () => {
    const { path, clock } = await fixture();
    const raw = new Sqlite(path).exec('update schema_version set version = 99');
    await expect(openStore(path, clock)).rejects.toThrow(/format 99.*Upgrade Tapgate/);
    expect(raw.prepare('select version from schema_version').all()).toEqual([{ version: 99 }]);
    raw.close();
  });

  test('gives a one-time value to one taker, for its own purpose, until it expires', async () => {
    const { store, time } = await fixture();
    const values = store.oneTime.of('a', 100);
    const [first, second] = [await values.issue(1), await values.issue(2)];
    expect(await store.oneTime.of('b', 100).take(first)).toBeUndefined();
    expect(await Promise.all([values.take(first), values.take(first)])).toEqual([1, undefined]);
    time.now += 100;
    expect(await values.take(second)).toBeUndefined();
  });

  test('lets no more simultaneous tries through than the allowance', async () => {
    const { store, time } = await fixture();
    const take = () => store.throttles.take([{ key: 'k', limit: 3, window: 500 }]);
    const waits = await Promise.all(Array.from({ length: 10 }, take));
    expect(waits.filter((wait) => wait === 0)).toHaveLength(3);
    time.now += 500;
    expect(await take()).toBe(0);
  });

  test('sweeps expired sessions with their entries', async () => {
    const { store, time, enter } = await fixture();
    await enter('early');
    time.now += LIMITS.lifetime;
    await enter('late');
    await store.sweep();
    expect(await store.entries.find('early')).toBeUndefined();
    expect(await store.entries.find('late')).toBeDefined();
  });

  test('a password that was reset while it was being checked starts no session', async () => {
    const { store, sessions, step, enter } = await fixture();
    await enter('demo');
    const checked = await store.accounts.find('demo');
    await store.accounts.setPassword('demo', 'new');
    await expect(
      sessions.prove({ flow: 'f', address: '127.0.0.1', browser: 'Firefox' }, step(checked)),
    ).rejects.toThrow(/log in again/);
  });
});

describe('the entry cache', () => {
  test('stays within its capacity', async () => {
    const { store, clock, enter } = await fixture();
    const cache = new EntryCache(store, LIMITS, clock, 10);
    await cache.sync();
    for (let index = 0; index < 30; index++) {
      await enter(`user${index}`);
      await cache.load(`user${index}`);
      expect(cache.size).toBeLessThanOrEqual(10);
    }
    expect(cache.peek('user29', clock())).toBeDefined();
  });

  test('is not believed once it has lost touch with the store', async () => {
    const { store, clock, enter } = await fixture();
    const cache = new EntryCache(store, LIMITS, clock);
    await enter('demo');
    await cache.sync();
    await cache.load('demo');
    expect(cache.peek('demo', clock() + 1999)).toBeDefined();
    expect(cache.peek('demo', clock() + 2000)).toBeUndefined();
  });

  test('does not keep an entry that was read just before its logout', async () => {
    const { store, clock, enter, sessions } = await fixture();
    const session = await enter('demo');
    const entries = {
      async find(hash) {
        const entry = await store.entries.find(hash);
        await sessions.end(session);
        return entry;
      },
    };
    const cache = new EntryCache({ ...store, entries }, LIMITS, clock);
    await cache.sync();
    await cache.load('demo');
    expect(cache.peek('demo', clock())).toBeUndefined();
  });
});

test('a sealed secret opens only under its own key and in its own row', () => {
  const sealer = new Sealer(newKeyFile());
  const sealed = sealer.seal(Buffer.from('seed'), 'row 1');
  expect(String(sealer.open(sealed, 'row 1'))).toBe('seed');
  expect(() => sealer.open(sealed, 'row 2')).toThrow(/authenticate/);
  expect(() => new Sealer(newKeyFile()).open(sealed, 'row 1')).toThrow(/another key/);
});

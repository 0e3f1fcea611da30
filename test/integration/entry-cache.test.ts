import { expect, test } from 'vitest';
import { EntryCache } from '../../server/sessions/entry-cache.ts';
import { describeOnBothDatabases, query } from '../support/postgres.ts';
import { LIMITS, storeFixture } from '../support/store.ts';

describeOnBothDatabases('the entry cache', (newDatabase, kind) => {
  /** A cache that holds the entry `demo`. */
  async function fixture(capacity?) {
    const parts = await storeFixture(await newDatabase());
    const cache = new EntryCache(parts.store, LIMITS, parts.clock, capacity);
    const session = await parts.enter('demo');
    await cache.sync();
    await cache.load('demo');
    const peek = (later = 0) => cache.peek('demo', parts.clock() + later);
    expect(peek()).toBeDefined();
    return { ...parts, cache, session, peek };
  }

  test('stays within its capacity', async () => {
    const { cache, clock, enter } = await fixture(10);
    for (let index = 0; index < 30; index++) {
      await enter(`user${index}`);
      await cache.load(`user${index}`);
      expect(cache.size).toBeLessThanOrEqual(10);
    }
    expect(cache.peek('user29', clock())).toBeDefined();
  });

  test('saves activity with its own time, however late', async () => {
    const { cache, store, time, enter } = await fixture();
    await enter('other');
    const entries = [await cache.load('demo'), await cache.load('other')];
    const seen = [time.now + 400_000, time.now + 900_000];
    for (const [index, entry] of entries.entries()) cache.touch(entry, seen[index]);
    time.now += 2_000_000;
    await cache.saveActivity();
    const stored = await Promise.all(['demo', 'other'].map((hash) => store.entries.find(hash)));
    expect(stored.map(({ lastSeenAt }) => lastSeenAt)).toEqual(seen);
  });

  test('is not believed a second after it last heard from the store', async () => {
    const { peek } = await fixture();
    expect(peek(999)).toBeDefined();
    expect(peek(1000)).toBeUndefined();
    expect(peek(-1000)).toBeUndefined();
  });

  test('has heard of another node’s logout by the end of its next poll', async () => {
    const { cache, other, session, peek } = await fixture();
    await other.sessions.remove(session);
    await cache.listen();
    expect(peek()).toBeUndefined();
  });

  test('keeps what it holds through a pause in which it missed nothing', async () => {
    const { cache, time, peek } = await fixture();
    time.now += 5000;
    await cache.listen();
    expect(peek()).toBeDefined();
  });

  test('forgets everything after a gap in which it may have missed a logout', async () => {
    const { cache, other, session, location, time, peek } = await fixture();
    if (kind === 'postgres') {
      const listeners = `select pg_terminate_backend(pid, 5000) from pg_stat_activity
        where datname = current_database() and query like 'listen %'`;
      expect(await query(location, listeners)).toHaveLength(1);
      await other.sessions.remove(session);
      await expect(cache.listen()).rejects.toThrow(/No notifications/);
    } else {
      await other.sessions.remove(session);
      time.now += 11 * 60_000;
      await other.sweep();
    }
    await cache.listen();
    expect(cache.trusted).toBe(true);
    expect(peek()).toBeUndefined();
  });

  test('does not keep an entry that was read just before its logout', async () => {
    const { store, clock, sessions, session } = await fixture();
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

import { sql } from 'kysely';
import { expect, onTestFinished, test } from 'vitest';
import { openBackend } from '../../server/store/location.ts';
import { SessionStore } from '../../server/store/sessions.ts';
import { openStore } from '../../server/store/store.ts';
import { SWEEP_BATCH } from '../../server/store/sweep.ts';
import { describeWith } from '../support/components.ts';
import {
  describeOnBothDatabases,
  newPostgresDatabase,
  POSTGRES,
  query,
} from '../support/postgres.ts';
import { BROWSER, CEILING, LIMITS, step, storeFixture } from '../support/store.ts';

const times = (count, work) => Promise.all(Array.from({ length: count }, (_, at) => work(at)));

describeOnBothDatabases('the store', (newDatabase) => {
  const fixture = async () => storeFixture(await newDatabase());

  async function rawAccess(location) {
    const backend = await openBackend(location, Date.now);
    onTestFinished(() => backend.close());
    return async (text) => (await sql.raw(text).execute(backend.db)).rows;
  }

  test('opens again whole, with times as numbers', async () => {
    const { other, enter, time } = await fixture();
    time.now = Date.now();
    const session = await enter('demo');
    expect(await other.sessions.withId(session.id)).toEqual(session);
    expect(await other.entries.find('demo')).toMatchObject({ expiresAt: session.expiresAt });
  });

  test('is migrated once when several start together', async () => {
    const location = await newDatabase();
    const stores = await times(4, () => openStore(location, Date.now));
    await Promise.all(stores.map((store) => store.close()));
    expect(await (await rawAccess(location))('select * from schema_version')).toHaveLength(1);
  });

  test('refuses a database from a newer release, and leaves it as it is', async () => {
    const { location, clock } = await fixture();
    const raw = await rawAccess(location);
    await raw('update schema_version set version = 99');
    await expect(openStore(location, clock)).rejects.toThrow(/format 99.*Upgrade Tapgate/);
    expect(await raw('select version from schema_version')).toEqual([{ version: 99 }]);
  });

  test('gives a one-time value to one taker, for its own purpose, until it expires', async () => {
    const { store, either, time } = await fixture();
    const values = store.oneTime.of('a', 100);
    const [first, second] = [await values.issue(1), await values.issue(2)];
    expect(await store.oneTime.of('b', 100).take(first)).toBeUndefined();
    const taken = await times(8, (at) => either(at).oneTime.of('a', 100).take(first));
    expect(taken.filter(Boolean)).toEqual([1]);
    time.now += 100;
    expect(await values.take(second)).toBeUndefined();
  });

  test('lets one of several nodes use a challenge, a sent code or a counter', async () => {
    const { store, enter, either } = await fixture();
    await enter('demo');
    await store.oneTime.expect('sms', 'demo', '123456', 5000);
    await store.otpTokens.add({
      ...{ id: 't', login: 'demo', type: 'app', label: '', mechanism: { kind: 'list' } },
      ...{ sealedSecret: 's', fingerprint: 'f', lastCounter: -1, drift: 0, createdAt: 1 },
    });
    for (const use of [
      (node) => node.oneTime.spend('challenge', 'nonce', 5000),
      (node) => node.oneTime.answer('sms', 'demo', '123456'),
      (node) => node.otpTokens.spend('t', 2 ** 40, 0),
    ]) {
      expect((await times(8, (at) => use(either(at)))).filter(Boolean)).toHaveLength(1);
    }
    expect((await store.otpTokens.find('t')).lastCounter).toBe(2 ** 40);
  });

  test('lets no more simultaneous tries through than the allowance', async () => {
    const { either, time } = await fixture();
    const allowances = ['a', 'b', 'c'].map((key) => ({ key, limit: 3, window: 500 }));
    const take = (at) => either(at).throttles.take(allowances);
    expect((await times(10, take)).filter((wait) => wait === 0)).toHaveLength(3);
    time.now += 500;
    expect((await times(10, take)).filter((wait) => wait === 0)).toHaveLength(3);
  });

  test('charges nothing for a try that it refuses in a rush', async () => {
    const { store, either } = await fixture();
    const allowances = [{ key: 'one address', limit: 3, window: 500 }];
    const waits = await times(10, (at) => either(at).throttles.take(allowances));
    for (const wait of waits) if (wait === 0) await store.throttles.giveBack(allowances);
    const later = await times(3, (at) => either(at).throttles.take(allowances));
    expect(later).toEqual([0, 0, 0]);
  });

  test('counts each of several simultaneous strikes', async () => {
    const { enter, either } = await fixture();
    const { id } = await enter('demo');
    const counts = await times(6, (at) => either(at).sessions.countStrike(id, 1));
    expect(counts.toSorted()).toEqual([1, 2, 3, 4, 5, 6]);
  });

  test('leaves nothing of a session that ends while more is added to it', async () => {
    const { store, other, enter } = await fixture();
    for (let round = 0; round < 15; round++) {
      const session = await enter(`user${round}`);
      const entry = { sessionId: session.id, origin: 'o', occasion: {}, ceiling: CEILING };
      await store.leases.open(`lease${round}`, session.login);
      await Promise.all([
        other.sessions.remove(session),
        store.entries.add(`plain${round}`, entry),
        store.markedEntries.add(`marked${round}`, entry),
        store.tickets.keep(session.id, 'sealed'),
        store.leases.claim(`lease${round}`, session.id),
        store.sessions.touch([session.id], 2000),
      ]);
      expect(await store.entries.find(`plain${round}`)).toBeUndefined();
      expect(await store.entries.find(`marked${round}`)).toBeUndefined();
      expect(await store.tickets.of(session.id)).toBeUndefined();
    }
  });

  test('a logout ends a session that loses a revoked card meanwhile', async () => {
    const { store, other, sessions, enter } = await fixture();
    const session = await enter('demo');
    const account = await store.accounts.find('demo');
    const login = await sessions.prove(
      { ...BROWSER, login: { session, account } },
      { ...step(account), method: 'card', factors: ['x'], card: 'f' },
    );
    const card = { login: 'demo', fingerprint: 'f', chain: 'c', certificate: {} };
    await store.usedCards.note(card, { usedAt: 1, checkAt: 1, until: 5000 });

    expect(await other.usedCards.withdraw(card)).toMatchObject({ sessionsWeakened: 1 });
    await sessions.end(login.session);
    expect(await sessions.find(login.cookie)).toBeUndefined();
  });

  test('a password that was reset while it was being checked starts no session', async () => {
    const { store, sessions, enter } = await fixture();
    await enter('demo');
    const checked = await store.accounts.find('demo');
    await store.accounts.setPassword('demo', 'new');
    await expect(sessions.prove(BROWSER, step(checked))).rejects.toThrow(/log in again/);
  });

  test('nor does one whose reset has ended the sessions, but has yet to commit', async () => {
    const { store, sessions, enter } = await fixture();
    await enter('demo');
    const checked = await store.accounts.find('demo');
    let login;
    await store.changes.about('demo', async (db) => {
      await db.updateTable('accounts').set({ password_hash: 'new' }).execute();
      await db.deleteFrom('sessions').execute();
      login = sessions.prove(BROWSER, step(checked)).catch((error) => error);
      await Promise.race([login, new Promise((resolve) => setTimeout(resolve, 300))]);
    });
    expect(String(await login)).toMatch(/log in again/);
    expect(await store.sessions.of('demo')).toEqual([]);
  });

  test('never moves a session’s last activity back', async () => {
    const { store, enter } = await fixture();
    const { id } = await enter('demo');
    await store.sessions.touch([id], 9000);
    await store.sessions.touch([id], 8000);
    expect((await store.sessions.withId(id)).lastSeenAt).toBe(9000);
  });

  test('sweeps expired sessions with their entries, and more than one batch', async () => {
    const { store, other, location, time, enter } = await fixture();
    await enter('early');
    await times(SWEEP_BATCH * 2 + 1, (at) => store.oneTime.spend('x', String(at), 2000));
    time.now += LIMITS.lifetime;
    await enter('late');
    await Promise.all([store.sweep(), other.sweep()]);
    expect(await store.entries.find('early')).toBeUndefined();
    expect(await store.entries.find('late')).toBeDefined();
    expect(await (await rawAccess(location))('select * from one_time_values')).toEqual([]);
  });
});

describeWith(POSTGRES, 'the store, on a PostgreSQL whose default is repeatable read', () => {
  test('still ends a session that was added while a password reset waited', async () => {
    const url = await newPostgresDatabase();
    const name = new URL(url).pathname.slice(1);
    await query(
      url,
      `alter database ${name} set default_transaction_isolation = 'repeatable read'`,
    );
    const { store, other, enter, sessions } = await storeFixture(url);
    await enter('demo');

    let reset;
    await store.changes.about('demo', async (db) => {
      await new SessionStore(db, store.changes).add(sessions.empty('demo'));
      reset = other.accounts.setPassword('demo', 'new');
      const waiting = 'select 1 from pg_locks where not granted';
      await expect.poll(() => query(url, waiting)).toHaveLength(1);
    });
    await reset;
    expect(await store.sessions.of('demo')).toEqual([]);
  });
});

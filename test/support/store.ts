import { onTestFinished } from 'vitest';
import { Sessions } from '../../server/sessions/sessions.ts';
import { openStore } from '../../server/store/store.ts';

export const LIMITS = { idle: 3_600_000, lifetime: 7_200_000 };
export const BROWSER = { flow: 'flow', address: '127.0.0.1', browser: 'Firefox' };
export const CEILING = { factors: ['p'], loa: 10 };

export const step = (account) => ({ method: 'password', ...CEILING, account, origin: undefined });

/** One database, opened twice, as by two nodes, with a clock that stands still. */
export async function storeFixture(location) {
  const time = { now: 1000 };
  const clock = () => time.now;
  const [store, other] = [await openStore(location, clock), await openStore(location, clock)];
  onTestFinished(() => Promise.all([store.close(), other.close()]));
  const sessions = new Sessions(store, LIMITS, clock);

  /** Logs a new user in, with an entry whose cookie hash is the user's name. */
  async function enter(login) {
    await store.accounts.add({ login, groups: [], passwordHash: 'old' });
    const { session } = await sessions.prove(BROWSER, step(await store.accounts.find(login)));
    await store.entries.add(login, {
      sessionId: session.id,
      origin: 'o',
      occasion: { factors: [], began: false },
      ceiling: CEILING,
    });
    return session;
  }
  const either = (index) => (index % 2 ? other : store);
  return { location, time, clock, store, other, either, sessions, enter };
}

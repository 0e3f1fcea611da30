import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import {
  decoyHash,
  hashPassword,
  matchesHash,
} from '../../server/authenticators/password/hashing.ts';
import { createLog } from '../../server/limits/log.ts';
import { Pacer } from '../../server/limits/pacer.ts';
import { RateLimit } from '../../server/limits/rate-limit.ts';
import { Throttle } from '../../server/login/throttle.ts';

describe('a rate limit', () => {
  test('gives ten seconds’ allowance at once, and the next turn when it says', () => {
    const limit = new RateLimit();
    const waits = Array.from({ length: 22 }, () => limit.take('one', 2, 0));
    expect(waits).toEqual([...Array(20).fill(0), 500, 500]);
    expect([499, 500, 500].map((now) => limit.take('one', 2, now))).toEqual([1, 0, 500]);
  });

  test('never gives more than the burst and the rate, however requests are timed', () => {
    const pauses = fc.array(fc.nat(12_000), { maxLength: 30 });
    const check = fc.property(pauses, (gaps) => {
      const limit = new RateLimit();
      let [now, given] = [0, 0];
      for (const gap of gaps) {
        now += gap;
        while (limit.take('one', 4, now) === 0) given++;
      }
      expect(given).toBeLessThanOrEqual(40 + (4 * now) / 1000);
    });
    fc.assert(check);
  });

  test('stays within its capacity, and remembers a client that keeps asking', () => {
    const limit = new RateLimit(100);
    let given = 0;
    for (let other = 0; other < 5000; other++) {
      limit.take(String(other), 1, 0);
      if (limit.take('one', 1, 0) === 0) given++;
    }
    expect(given).toBe(10);
    expect(limit.size).toBeLessThanOrEqual(100);
  });
});

test('pages start a few to a turn and in order, and more of them beside many checks', async () => {
  const pacer = new Pacer();
  const started = [];
  for (let place = 0; place < 30; place++) pacer.run(() => started.push(place));
  const afterTurn = () => new Promise((resolve) => setImmediate(() => resolve(started.length)));
  expect(await afterTurn()).toBe(8);
  for (let count = 0; count < 80; count++) pacer.noteCheck();
  expect([await afterTurn(), await afterTurn()]).toEqual([26, 30]);
  expect(started).toEqual([...Array(30).keys()]);
});

test('the log rations each warning, and says how many it left out', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const lines = [];
  const log = createLog('info', { write: (line) => lines.push(JSON.parse(line)) });
  for (let count = 0; count < 1000; count++) log.child({}).warn({ count }, 'wrong secret');
  log.error('a rare fault');
  expect(lines).toHaveLength(101);

  vi.advanceTimersByTime(10_000);
  expect(lines.at(-1).leftOut).toEqual([{ message: 'wrong secret', lines: 900 }]);
  for (let count = 0; count < 1000; count++) log.warn(`text ${count}`);
  expect(lines.length).toBeLessThanOrEqual(102 + 150);
});

test('strangers’ guesses fill only their own room', async () => {
  const throttle = new Throttle({ take: async () => 0 }, {}, 1);
  const guess = (login, known?, check = async () => undefined) =>
    throttle.guess({ method: 'password', login, address: '192.0.2.1', known }, check);
  guess('first', undefined, () => new Promise(() => {}));
  await expect(guess('second')).rejects.toMatchObject({ code: 'busy' });
  await expect(guess('second', { login: 'second' })).resolves.toBeUndefined();
});

test('the decoy has the costs and lengths of a real hash', async () => {
  const shape = (hash) => hash.split('$').map((part, index) => (index < 4 ? part : part.length));
  expect(shape(decoyHash())).toEqual(shape(await hashPassword('a real password')));
  expect(await matchesHash('', decoyHash())).toBe(false);
});

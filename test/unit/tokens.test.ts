import { expect, test } from 'vitest';
import { drawRandom } from '../../server/tokens.ts';

test('random bytes never repeat or run out, as the pool refills', () => {
  const draws = Array.from({ length: 2000 }, (_, index) => drawRandom(index % 2 ? 12 : 32));
  expect(draws.map(({ length }) => length).slice(0, 2)).toEqual([32, 12]);
  const parts = draws.flatMap((bytes) => [bytes.subarray(0, 6), bytes.subarray(-6)]);
  expect(new Set(parts.map((part) => part.toString('hex'))).size).toBe(parts.length);
  expect(() => drawRandom(4097)).toThrow('too many at once');
});

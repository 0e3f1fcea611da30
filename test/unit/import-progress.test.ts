import { expect, test } from 'vitest';
import { ProgressBar } from '../../cli/progress.ts';

function drawn(isTTY) {
  const writes = [];
  const bar = new ProgressBar({ isTTY, write: (text) => writes.push(text) });
  for (let done = 1; done <= 5000; done++) bar.show('Reading', done, 5000);
  bar.clear();
  return writes;
}

test('a progress bar is drawn once for each per cent, and then erased', () => {
  const writes = drawn(true);
  expect(writes).toHaveLength(102);
  expect(writes[50]).toContain(`Reading  [${'#'.repeat(15)}${'.'.repeat(15)}] 50%`);
  expect(writes.at(-1)).toBe('\r\x1b[K');
});

test('a progress bar stays out of logs and pipes', () => {
  expect(drawn(undefined)).toEqual([]);
});

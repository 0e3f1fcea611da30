import { statSync, symlinkSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { newKeyFile } from '../../server/keys/key-file.ts';
import { Sealer } from '../../server/keys/sealer.ts';
import { scratchFolder } from '../support/scratch.ts';
import { storeFixture } from '../support/store.ts';

describe('an SQLite file', () => {
  const fixture = () => storeFixture(join(scratchFolder(), 'tapgate.db'));

  async function spyOnFlushes() {
    const file = await open(import.meta.filename);
    await file.close();
    const spy = vi.spyOn(Object.getPrototypeOf(file), 'datasync');
    onTestFinished(() => spy.mockRestore());
    return spy;
  }

  test('is readable by its owner alone', async () => {
    const { location, enter } = await fixture();
    await enter('demo');
    for (const file of [location, `${location}-wal`]) expect(statSync(file).mode & 0o077).toBe(0);
  });

  test('can be named through a link', async () => {
    const link = join(scratchFolder(), 'link.db');
    const { location, store } = await fixture();
    symlinkSync(location, link);
    await (await storeFixture(link)).enter('demo');
    expect(await store.entries.find('demo')).toBeDefined();
  });

  test('answers a write only once the disk has it, and reads meanwhile', async () => {
    const { store } = await fixture();
    const flushes = [];
    (await spyOnFlushes()).mockImplementation(() => new Promise((done) => flushes.push(done)));
    const answered = [];
    const spend = (code) => store.oneTime.spend('x', code, 2000).then(() => answered.push(code));

    const first = spend('a');
    await expect.poll(() => flushes.length).toBe(1);
    const later = [spend('b'), spend('c')];
    expect(await store.oneTime.isSpent('x', 'c')).toBe(true);
    expect(answered).toEqual([]);

    flushes[0]();
    await first;
    await expect.poll(() => flushes.length).toBe(2);
    expect(answered).toEqual(['a']);
    flushes[1]();
    await Promise.all(later);
    expect(flushes).toHaveLength(2);
  });

  test('acknowledges no write after a flush has failed', async () => {
    const { store } = await fixture();
    (await spyOnFlushes()).mockRejectedValueOnce(new Error('EIO'));
    for (const code of ['a', 'b']) {
      await expect(store.oneTime.spend('x', code, 2000)).rejects.toThrow(/restart Tapgate/);
    }
  });
});

test('a sealed secret opens only under its own key and in its own row', () => {
  const sealer = new Sealer(newKeyFile());
  const sealed = sealer.seal(Buffer.from('seed'), 'row 1');
  expect(String(sealer.open(sealed, 'row 1'))).toBe('seed');
  expect(() => sealer.open(sealed, 'row 2')).toThrow(/authenticate/);
  expect(() => new Sealer(newKeyFile()).open(sealed, 'row 1')).toThrow(/another key/);
});

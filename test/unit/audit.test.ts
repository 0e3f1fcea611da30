import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { FOLDING, Folder } from '../../server/audit/folder.ts';
import { FORMATS } from '../../server/audit/formats.ts';
import { audit as settings } from '../../server/config/audit.ts';
import { Refusal } from '../../server/refusal.ts';
import { openStore } from '../../server/store/store.ts';
import { gist, recordsIn } from '../support/audit.ts';
import { describeOnBothDatabases } from '../support/postgres.ts';

const LOGIN = { event: 'login', outcome: 'success', user: 'demo' };
const WRONG = { event: 'login', outcome: 'refused', reason: 'wrong-secret', address: '192.0.2.1' };

const total = (records) => records.reduce((sum, { count }) => sum + count, 0);
const nthAddress = (n) => `10.${n >> 16}.${(n >> 8) & 255}.${n & 255}`;

describeOnBothDatabases('the audit log', (newDatabase) => {
  async function fixture() {
    const time = { now: 1000 };
    const store = await openStore(await newDatabase(), () => time.now);
    onTestFinished(() => store.close());
    const heard = [];
    store.audit.subscribe((event) => heard.push(gist(event)));
    return { store, audit: store.audit, time, heard };
  }

  test('gives each record once and in order across pages, and expires the old', async () => {
    const { store, audit, time } = await fixture();
    const numbers = Array.from({ length: 21_000 }, (_, n) => n);
    const written = numbers.map((n) => {
      time.now = 1000 + Math.floor(n / 1500);
      return audit.record({ ...LOGIN, site: n % 10_250 ? 'common' : 'rare', details: { n } });
    });
    await Promise.all(written);
    const found = async (filter) =>
      (await recordsIn(store, filter)).map(({ details }) => details.n);

    expect(await found({ user: 'demo' })).toEqual(numbers);
    expect(await found({ site: 'rare' })).toEqual([0, 10_250, 20_500]);
    expect(await found({ since: 1001, until: 1002 })).toEqual(numbers.slice(1500, 3000));
    await audit.expire(1);
    expect(await found({})).toEqual(numbers.slice(-3000));
  });

  test('holds any text, within bounds', async () => {
    const { store, audit } = await fixture();
    const details = { label: 'x'.repeat(9000), half: '\ud800' };
    await audit.record({ ...LOGIN, actor: 'a\0b', address: 'not an address', details });
    const [record] = await recordsIn(store);
    expect(record).toMatchObject({ actor: 'a b', address: undefined });
    expect(record.details.label).toHaveLength(256);
  });

  test('has a change on record while it runs, and then its outcome', async () => {
    const { store, audit, heard } = await fixture();
    const action = { event: 'enrolment' };
    const during = await audit.around(action, (learn) => {
      learn({ user: 'demo' });
      return recordsIn(store);
    });
    for (const error of [new Refusal('not-changed'), new Error('a secret')]) {
      const failing = () => audit.around(action, () => Promise.reject(error));
      await expect(audit.watch(action, failing)).rejects.toBe(error);
    }
    const outcomes = ['success demo', 'refused - not-changed', 'failed -'];
    expect(during.map(gist)).toEqual(['enrolment started -']);
    expect(heard).toEqual(outcomes.map((outcome) => `enrolment ${outcome}`));
    expect((await recordsIn(store)).map(gist)).toEqual(heard);
  });

  test('counts repeats in one record for each window, and tells listeners of all', async () => {
    const { store, audit, time, heard } = await fixture();
    for (const wait of [0, 1000, FOLDING.window]) {
      time.now += wait;
      audit.refused(WRONG);
      await audit.flush();
    }
    expect((await recordsIn(store)).map(({ count }) => count)).toEqual([2, 1]);
    expect(heard).toHaveLength(3);
  });
});

describe('a flood of refusals', () => {
  const newFolder = () => new Folder((event) => event);
  async function saved(folder) {
    const records = [];
    await folder.save(async (due) => records.push(...due));
    return records;
  }

  test('from one address cannot crowd out others', async () => {
    const folder = newFolder();
    for (let n = 0; n < 3000; n++) folder.add({ ...WRONG, user: `user${n}` }, 0);
    folder.add({ ...WRONG, user: 'target', address: '192.0.2.2' }, 0);
    const records = await saved(folder);
    expect(records).toHaveLength(FOLDING.perNetwork + 2);
    expect(records.slice(-2)).toMatchObject([
      { address: '192.0.2.1', count: 2900, details: { folded: true } },
      { user: 'target', count: 1 },
    ]);
  });

  test('from everywhere stays bounded and counted, even while the store is down', async () => {
    const folder = newFolder();
    for (let n = 0; n < 8000; n++) {
      const user = n % 2 ? `user${n}` : undefined;
      folder.add({ ...WRONG, user, address: nthAddress(n) }, Math.floor(n / 2000) * FOLDING.window);
    }
    await expect(folder.save(() => Promise.reject(new Error('down')))).rejects.toThrow('down');
    const records = await saved(folder);
    expect(records.length).toBeLessThanOrEqual(2 * (FOLDING.named + FOLDING.nameless + 1));
    expect(total(records)).toBe(8000);
    expect(await saved(folder)).toEqual([]);
  });

  test('loses none that comes during a save', async () => {
    const folder = newFolder();
    folder.add(WRONG, 0);
    await folder.save(async () => folder.add(WRONG, 0));
    expect(await saved(folder)).toMatchObject([{ count: 2 }]);
  });
});

test('a retention of minutes, meant as months, is refused', () => {
  expect(() => settings.parse({ retention: '6m' })).toThrow('Six months is 183d');
});

test('whatever a record holds stays text in a terminal, a spreadsheet and JSON lines', () => {
  const text = fc.string({ unit: fc.constantFrom(...'=+-@;," \t\r\n\x1b\x9b\u202e\u2028é1') });
  fc.assert(
    fc.property(text, (given) => {
      const fields = { user: given, actor: given, details: { label: given } };
      const records = [{ ...LOGIN, at: 0, seq: 1, node: 'host', count: 1, ...fields }];
      for (const format of Object.values(FORMATS)) {
        expect(format.lines(records)).toMatch(/^[^\p{Cc}\u202e\u2028]+\r?\n$/u);
      }
      expect(JSON.parse(FORMATS.jsonl.lines(records))).toMatchObject({ version: 1, id: '0-1' });
      const [heading, row] = parse(FORMATS.csv.heading + FORMATS.csv.lines(records), { bom: true });
      expect(row).toHaveLength(heading.length);
      for (const cell of row) expect(cell).not.toMatch(/(^\s*|;[\s"]*)[=+\-@]/);
    }),
  );
});

import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { sql } from 'kysely';
import { expect, onTestFinished, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { dbCommands } from '../../cli/store/db-commands.ts';
import { keyCommands } from '../../cli/store/key-commands.ts';
import { loadConfig } from '../../server/config/config.ts';
import { configTemplate } from '../../server/config/template.ts';
import { databaseLocation } from '../../server/database.ts';
import { newKeyFile } from '../../server/keys/key-file.ts';
import { openBackend } from '../../server/store/location.ts';
import { migrate, SCHEMA_VERSION } from '../../server/store/migrate.ts';
import { connectSqlite } from '../../server/store/sqlite/connect.ts';
import { openStore } from '../../server/store/store.ts';
import { checkBackup, writeBackup } from '../../server/store/transfer/backup.ts';
import { appendDigest } from '../../server/store/transfer/backup-file.ts';
import { COPIED, FATES } from '../../server/store/transfer/fates.ts';
import { inProcess } from '../support/commands.ts';
import { MINUTE, startFactorCampus, USUAL_HOTP } from '../support/factors.ts';
import { describeOnBothDatabases } from '../support/postgres.ts';
import { scratchFolder } from '../support/scratch.ts';

const db = (config, ...args) => inProcess(dbCommands, ['db', ...args, '-c', config]);
const newPath = (name = 'backup') => join(scratchFolder(), name);

async function connect(location) {
  const backend = await openBackend(location, Date.now);
  onTestFinished(() => backend.close());
  const rows = async (text) => (await sql.raw(text).execute(backend.db)).rows;
  const everything = async (tables) => {
    const all = {};
    for (const table of tables)
      all[table] = (await rows(`select * from ${table}`)).map((row) => JSON.stringify(row)).sort();
    return all;
  };
  return { ...backend, rows, everything };
}

/** A configuration with a key of its own, and a database that holds these accounts. */
async function installation(location, logins = []) {
  const file = newPath('tapgate.yaml');
  const settings = parse(configTemplate({ name: 'Test', url: 'http://login.localhost:8400' }));
  writeFileSync(file, stringify({ ...settings, database: location }));
  writeFileSync(join(file, '../tapgate.key'), newKeyFile());
  const store = await openStore(location, Date.now);
  onTestFinished(() => store.close());
  const accounts = logins.map((login) => ({ login, groups: [] }));
  await store.imports.add({ accounts, cardLinks: [], tokens: [] }, 10);
  return { file, store, location, logins: async () => [...(await store.imports.logins())].sort() };
}

/** The campus's settings, with another database. */
function movedTo(campus, database) {
  const file = join(campus.folder, 'moved.yaml');
  writeFileSync(file, stringify({ ...parse(readFileSync(campus.configFile, 'utf8')), database }));
  return file;
}

/** A backup of `ann`, as `edit` leaves it, with a good checksum. */
async function editedBackup(edit) {
  const path = newPath();
  await writeBackup((await installation(newPath('a.db'), ['ann'])).location, path);
  writeFileSync(path, readFileSync(path).subarray(0, -32));
  connectSqlite(path).exec(edit).close();
  await appendDigest(path);
  return path;
}

describeOnBothDatabases('the database commands', (newDatabase) => {
  test('know the fate of every table', async () => {
    const { db } = await connect((await installation(await newDatabase())).location);
    const tables = (await db.introspection.getTables()).map(({ name }) => name);
    expect(Object.keys(FATES).sort()).toEqual(tables.sort());
  });

  test('copy every row, so that logins and devices go on', async () => {
    const campus = await startFactorCampus();
    const visitor = await campus.withCode();
    const device = await campus.remember(visitor);
    const target = await newDatabase();
    const moved = movedTo(campus, target);
    const copy = (...more) => db(campus.configFile, 'copy', '--to', moved, ...more);
    expect((await copy()).stderr).toContain('The source database is in use');

    await campus.restart(async () => {
      expect((await copy()).code).toBe(0);
      const tables = COPIED.filter((table) => table !== 'audit_events');
      const [from, to] = [await connect(databaseLocation(campus.config)), await connect(target)];
      expect(await to.everything(tables)).toEqual(await from.everything(tables));
      expect((await copy()).stderr).toContain('add --replace');
      expect((await copy('--replace')).code).toBe(0);
      const recorded = "select outcome from audit_events where method = 'db copy'";
      expect(await from.rows(recorded)).toEqual(Array(2).fill({ outcome: 'success' }));
      Object.assign(campus.config, loadConfig(moved));
    });
    expect(await campus.opens(visitor, 'mail')).toBe(true);
    expect(await campus.useDevice(device)).toHaveProperty('code');
    expect(await campus.opens(await campus.withCode(), 'mail')).toBe(true);
  });

  test('restore no login, no device and no used code', async () => {
    const campus = await startFactorCampus((settings) => {
      settings.throttle = { perAccountAndAddress: 50 };
    });
    const fob = await campus.addGenerator({ mechanism: USUAL_HOTP });
    const app = await campus.addGenerator();
    const { codes } = await campus.addList();
    const visitor = await campus.withCode();
    const device = await campus.remember(visitor);
    campus.advance(-30_000);
    await campus.store.accounts.setVerifiedUntil('other', Date.now() + MINUTE);
    const moved = movedTo(campus, await newDatabase());
    await campus.restart(async () => {
      await db(campus.configFile, 'copy', '--to', moved);
      Object.assign(campus.config, loadConfig(moved));
    });

    const path = newPath();
    expect((await db(moved, 'backup', path)).stdout).toContain('accounts: 2; tokens: 5');
    expect(statSync(path).mode & 0o777).toBe(0o600);
    const used = [fob.code(0), app.code(1), codes[0]];
    for (const passcode of used) expect(await campus.tryCode({ passcode })).toBe(200);
    expect((await db(moved, 'restore', path, '--replace')).stderr).toContain('is in use');
    await campus.restart(async () => {
      expect((await db(moved, 'restore', path, '--replace')).stdout).toContain('now void: 1');
    });

    expect(await campus.opens(visitor, 'mail')).toBe(false);
    expect(await campus.useDevice(device)).not.toHaveProperty('code');
    for (const passcode of used) expect(await campus.tryCode({ passcode })).toBe(401);
    expect(await campus.tryCode({ passcode: fob.code(1), next_passcode: fob.code(2) })).toBe(200);
    expect(await campus.tryCode({ passcode: fob.code(3) })).toBe(200);
    campus.advance(MINUTE);
    expect(await campus.tryCode({ passcode: app.code() })).toBe(200);

    const { rows } = await connect(campus.config.database);
    expect(await rows('select 1 from accounts where verified_until > 0')).toEqual([]);
    // The record of the backup was written after the snapshot.
    const commands = await rows(
      "select method from audit_events where event = 'admin' order by at",
    );
    expect(commands.map(({ method }) => method)).toEqual(['db copy', 'db backup', 'db restore']);
  });

  test('back up one moment, whatever is written meanwhile', async () => {
    const logins = Array.from({ length: 1200 }, (_, index) => `user${index}`);
    const { location, store } = await installation(await newDatabase(), logins);
    const path = newPath();
    let [busy, added] = [true, 0];
    const backup = writeBackup(location, path).finally(() => (busy = false));
    while (busy) {
      const login = `late${added++}`;
      const batch = {
        accounts: [{ login, groups: [] }],
        cardLinks: [{ kind: 'upn', name: login, login }],
      };
      await store.imports.add({ ...batch, tokens: [] }, 10);
    }
    const { counts } = await backup;
    expect(counts.card_links).toBe(counts.accounts - logins.length);
    expect(counts.card_links).toBeLessThan(added);
  });

  test('back up an older database as it is, and migrate it on the way back', async () => {
    const location = await newDatabase();
    const old = await connect(location);
    await old.exclusively((db) => migrate(db, 1));
    await old.rows(
      "insert into accounts (login, group_names, disabled, created_at) values ('ann', '[]', 0, 1)",
    );
    const path = newPath();
    expect(await writeBackup(location, path)).toMatchObject({ version: 1 });
    expect(await old.rows('select * from schema_version')).toEqual([{ version: 1 }]);

    const target = await installation(await newDatabase());
    expect((await db(target.file, 'restore', path)).code).toBe(0);
    expect(await target.logins()).toEqual(['ann']);
    expect(await checkBackup(path)).toMatchObject({ version: 1 });
  });

  test('leave the target as it was if a restore fails part way', async () => {
    const target = await installation(await newDatabase(), ['bob']);
    const restore = (path, ...more) => db(target.file, 'restore', path, '--replace', ...more);
    const orphan =
      "pragma foreign_keys = off; insert into card_links values ('upn', 'x', 'nobody')";
    expect((await restore(await editedBackup(orphan))).stderr).toContain('table card_links');
    const foreignKey = await editedBackup("insert into keys values ('0badc0de', 1, 1, 0)");
    expect((await restore(foreignKey)).stderr).toMatch(/wrong key file.*\nNothing was restored/);
    expect(await target.logins()).toEqual(['bob']);

    expect((await restore(foreignKey, '--lost-key')).code).toBe(0);
    const abandon = ['key', 'abandon', '0badc0de', '--delete-secrets', '-c', target.file];
    expect((await inProcess(keyCommands, abandon)).code).toBe(0);
    expect(await target.logins()).toEqual(['ann']);
  });
});

test('a restore says so if it puts a replaced key back into use', async () => {
  const { file } = await installation(newPath('e.db'), ['ann']);
  const key = (...args) => inProcess(keyCommands, ['key', ...args, '-c', file]);
  const [, oldId] = /Key (\w+) is in use/.exec((await key('rotate')).stdout);
  const path = newPath();
  await db(file, 'backup', path);
  const restore = async () => (await db(file, 'restore', path, '--replace')).stdout;
  expect(await restore()).not.toContain('key rotate');

  await key('add');
  await key('rotate');
  expect(await restore()).toMatch(new RegExp(`key ${oldId} is in use.*"tapgate key rotate"`));
});

test('a file that is foreign, newer or damaged is refused', async () => {
  const { file, location, logins } = await installation(newPath('b.db'));
  const good = readFileSync(await editedBackup(''));
  const saved = (bytes) => {
    const path = newPath();
    writeFileSync(path, bytes);
    return path;
  };
  for (const [path, cause] of [
    [newPath(), 'does not exist'],
    [scratchFolder(), 'not a Tapgate backup'],
    [saved(''), 'not a Tapgate backup'],
    [saved(gzipSync(good)), 'compressed'],
    [location, 'an SQLite database, not a backup'],
    [saved(good.subarray(0, -4096)), 'cut short'],
    [await editedBackup('pragma user_version = 2'), 'Upgrade Tapgate'],
    [
      await editedBackup(`update schema_version set version = ${SCHEMA_VERSION + 1}`),
      'Upgrade Tapgate',
    ],
  ]) {
    expect((await db(file, 'restore', path)).stderr).toContain(cause);
  }
  expect(await logins()).toEqual([]);

  const flipped = fc.asyncProperty(fc.nat(good.length - 1), fc.nat(7), async (place, bit) => {
    const bytes = Buffer.from(good);
    bytes[place] ^= 1 << bit;
    await expect(checkBackup(saved(bytes))).rejects.toThrow(/damaged|not a|newer/);
  });
  await fc.assert(flipped, { numRuns: 30 });
});

test('a backup replaces nothing but a backup, and leaves no part of one', async () => {
  const { file, location } = await installation(newPath('c.db'), ['ann']);
  const path = newPath();
  await db(file, 'backup', path);
  const first = readFileSync(path);
  expect((await db(file, 'backup', path)).stderr).toContain('add --replace');
  expect((await db(file, 'backup', location, '--replace')).stderr).toContain('is not a backup');
  await expect(writeBackup(location, path, AbortSignal.abort())).rejects.toThrow('aborted');
  expect(readdirSync(join(path, '..'))).toEqual(['backup']);
  expect(readFileSync(path).equals(first)).toBe(true);
  expect((await db(file, 'backup', path, '--replace')).code).toBe(0);

  // Served as it is, it would take used codes again.
  await expect(openStore(path, Date.now)).rejects.toThrow('This is a backup');
  expect((await inProcess(dbCommands, ['db', 'check', path])).stdout).toContain(
    'is a whole backup',
  );
});

test('a mistyped source is not made, and a URL is not taken as an argument', async () => {
  const { file } = await installation(newPath('d.db'));
  const missing = newPath('missing.db');
  writeFileSync(file, stringify({ ...parse(readFileSync(file, 'utf8')), database: missing }));
  expect((await db(file, 'backup', newPath())).stderr).toMatch(/database: .* does not exist/);
  expect(existsSync(missing)).toBe(false);
  const { stderr } = await db(file, 'copy', '--to', 'postgres://u:hunter2@127.0.0.1/x');
  expect(stderr).toContain('takes a configuration file');
  expect(stderr).not.toContain('hunter2');
});

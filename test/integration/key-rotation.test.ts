import { chmodSync, copyFileSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { keyCommands } from '../../cli/store/key-commands.ts';
import { freePort } from '../../demo/ports.ts';
import { USUAL_TOTP } from '../../protocol/oath.ts';
import { openTicket, sealTicket } from '../../server/authenticators/kerberos/tickets.ts';
import { newSeed, seedInBase32 } from '../../server/authenticators/otp/new-tokens.ts';
import { TokenKeeper } from '../../server/authenticators/otp/token-keeper.ts';
import { databaseLocation } from '../../server/database.ts';
import { newKeyFile } from '../../server/keys/key-file.ts';
import { loadSealer } from '../../server/keys/load.ts';
import { resealAll } from '../../server/keys/reseal.ts';
import { switchKey } from '../../server/keys/rotation.ts';
import { Sealer } from '../../server/keys/sealer.ts';
import { startServer } from '../../server/server.ts';
import { openBackend } from '../../server/store/location.ts';
import { inProcess } from '../support/commands.ts';
import { startFactorCampus } from '../support/factors.ts';
import { tapgate } from '../support/processes.ts';

async function start() {
  const campus = await startFactorCampus();
  const { config, store } = campus;
  const keyFile = config.resolve(config.keyFile);
  const keeperNow = async () =>
    new TokenKeeper(store.otpTokens, await loadSealer(config, store), Date.now);
  return {
    ...campus,
    keyFile,
    keeperNow,
    oldId: (await loadSealer(config)).currentId,
    cli: (...args) => inProcess(keyCommands, [...args, '-c', campus.configFile]),
    /** Steps 1 and 2 with the server down, but for the re-encryption. */
    async switched() {
      await campus.restart(async () => {
        writeFileSync(keyFile, newKeyFile(), { flag: 'a' });
        await switchKey(await loadSealer(config), store);
      });
      return loadSealer(config, store);
    },
  };
}

test('a rotation waits for every node, breaks nothing that users hold, and ends with one key', async () => {
  const campus = await start();
  const { cli, keyFile, oldId, store, config } = campus;
  const { codes } = await campus.addList();
  const visitor = await campus.withCode();
  const device = await campus.remember(visitor);
  const waiting = campus.visitor();
  await waiting.go(campus.site('payroll'));
  const challenge = await waiting.challenge();
  const [session] = await store.sessions.of('demo');
  const ticket = sealTicket(await loadSealer(config), 'demo', Buffer.from('tgt'));
  await store.tickets.keep(session.id, ticket);

  // The second node has a copy of its own.
  const copy = join(campus.folder, 'second.key');
  const listen = { host: '127.0.0.1', port: await freePort() };
  const secondConfig = { ...config, keyFile: copy, listen };
  copyFileSync(keyFile, copy);
  const second = await startServer(secondConfig, { log: pino({ level: 'silent' }) });
  onTestFinished(() => second.close());

  chmodSync(keyFile, 0o640);
  const [, newId] = /Added key (\w+)/.exec((await cli('key', 'add')).stdout);
  expect((await cli('key', 'add')).stdout).toContain(`already has the new key ${newId}`);
  expect(statSync(keyFile).mode & 0o777).toBe(0o640);
  await campus.restart();
  const early = await cli('key', 'rotate');
  expect(early).toMatchObject({ code: 1, stderr: expect.stringContaining('has not reached') });
  expect((await store.keys.list()).map(({ id }) => id)).toEqual([oldId]);

  writeFileSync(copy, newKeyFile());
  expect(await second.reload(() => secondConfig)).toMatchObject({ kind: 'refused' });
  copyFileSync(keyFile, copy);
  await second.reload(() => secondConfig);
  expect((await cli('key', 'rotate')).stdout).toContain('afresh: 4.');
  const { keys, nodes } = JSON.parse((await cli('key', 'list', '--json')).stdout);
  expect(keys).toMatchObject([
    { id: oldId, state: 'former', secrets: 0 },
    { id: newId, state: 'current', secrets: 4 },
  ]);
  expect(nodes.map(({ currentId }) => currentId)).toEqual([newId, newId]);
  expect(await campus.prove(challenge, await campus.issueCard('demo'))).toHaveProperty('code');

  expect((await cli('key', 'retire', newId)).stderr).toContain('is in use');
  expect((await cli('key', 'retire', oldId)).stderr).toContain('hub cookies and forms');
  const before = readFileSync(keyFile, 'utf8');
  expect((await cli('key', 'retire', oldId, '--now')).code).toBe(0);
  const retired = readFileSync(`${keyFile}.${oldId}.retired`, 'utf8');
  expect(retired + readFileSync(keyFile, 'utf8')).toBe(before);
  const stale = await loadSealer({ ...config, keyFile: copy }, store);
  expect(() => openTicket(stale, 'demo', ticket)).toThrow(/another key/);

  await campus.restart();
  expect(await campus.opens(visitor, 'mail')).toBe(true);
  expect(await campus.tryCode({ passcode: codes[0] })).toBe(200);
  expect(await campus.opens(await campus.withCode(), 'mail')).toBe(true);
  expect(await campus.useDevice(device)).toHaveProperty('code');
  expect(String(openTicket(stale, 'demo', await store.tickets.of(session.id)))).toBe('tgt');
  const { value: records } = await store.audit.search({ events: ['admin'] }).next();
  expect(records.map(({ method, outcome }) => `${method} ${outcome}`)).toEqual(
    expect.arrayContaining(['key rotate refused', 'key rotate success', 'key retire success']),
  );
});

test('a device whose reply was lost before a rotation is not taken for a thief', async () => {
  const campus = await start();
  const first = await campus.remember(await campus.withCode());
  const lost = await campus.showDevice(first);
  await campus.switched();
  expect((await campus.showDevice(first)).device).toBe(lost.device);

  await campus.restart(async () => {
    await resealAll(await loadSealer(campus.config, campus.store), campus.store, () => {});
    await campus.store.keys.retire(campus.oldId);
  });
  const again = await campus.useDevice(first);
  expect(again.device).not.toBe(lost.device);
  expect(await campus.useDevice(again.device)).toHaveProperty('code');
  expect(await campus.useDevice(first)).not.toHaveProperty('code');
});

test('a seed cannot be added twice, during a rotation or after it', async () => {
  const campus = await start();
  const token = { login: 'demo', type: 'app', mechanism: USUAL_TOTP, secret: campus.seed };
  const stock = campus.keeper.seal({ ...token, login: undefined });
  await campus.keeper.add(stock);
  const sealer = await campus.switched();
  const file = join(campus.folder, 'tokens.csv');
  writeFileSync(file, `login,secret\ndemo,${seedInBase32(campus.seed)}\n`);
  const imported = await tapgate([
    'token',
    'import',
    file,
    '--seed-encoding',
    'base32',
    '-c',
    campus.configFile,
  ]);
  expect(imported.stderr).toContain('already has this seed');

  for (const step of [async () => {}, () => resealAll(sealer, campus.store, () => {})]) {
    await step();
    const keeper = await campus.keeperNow();
    await expect(keeper.add(keeper.seal(token))).rejects.toThrow('already been added');
    const stocked = await campus.store.otpTokens.find(stock.id);
    await expect(keeper.assign(stocked, 'demo')).rejects.toThrow('already been added');
  }
});

test('re-encryption can be cut short and repeated, and names what is damaged', async () => {
  const campus = await start();
  const { store, keeper, cli, oldId } = campus;
  const seal = (login, secret = newSeed()) =>
    keeper.seal({ login, type: 'app', mechanism: USUAL_TOTP, secret });
  const tokens = Array.from({ length: 450 }, () => seal(undefined));
  await store.imports.add({ accounts: [], cardLinks: [], tokens }, 10);
  const sealer = await campus.switched();
  await expect(resealAll(sealer, store, () => expect.unreachable('cut'))).rejects.toThrow('cut');
  expect((await cli('key', 'retire', oldId, '--now')).stderr).toContain('still encrypts 252');

  // One that was moved to another row, and a twin that slipped in on a node with the other key.
  await store.otpTokens.add({ ...seal(undefined), id: 'moved' });
  const newKeeper = await campus.keeperNow();
  const twin = seal('other');
  await store.otpTokens.add(twin);
  await store.otpTokens.add(newKeeper.resealed(seal('other', keeper.secretOf(twin))));
  expect((await cli('key', 'rotate')).stderr).toMatch(/afresh: 253\. 1 are damaged.*token moved/);
  await store.otpTokens.remove('moved');
  expect([...(await store.sealedValues.countByKey()).keys()]).toEqual([sealer.currentId]);
  for (const token of tokens) {
    const stored = await store.otpTokens.find(token.id);
    expect(newKeeper.secretOf(stored)).toEqual(keeper.secretOf(token));
  }
});

test('re-encryption does not bring back a code that is struck off meanwhile', async () => {
  const campus = await start();
  const { id, codes } = await campus.addList();
  await campus.switched();
  const read = await campus.store.otpTokens.find(id);
  expect(await campus.tryCode({ passcode: codes[0] })).toBe(200);
  await campus.store.sealedValues.replaceTokens([
    [read, (await campus.keeperNow()).resealed(read)],
  ]);
  expect(await campus.tryCode({ passcode: codes[0] })).not.toBe(200);
});

test('a server with the wrong key says so, and a lost key can be abandoned', async () => {
  const campus = await start();
  const { cli, keyFile, oldId, config } = campus;
  const wrong = new RegExp(`keyFile: This is the wrong key file .* needs key ${oldId}`);
  const abandon = (...more) => cli('key', 'abandon', oldId, ...more);
  expect((await abandon('--delete-secrets')).stderr).toContain('is not lost');
  rmSync(keyFile);
  expect((await abandon('--delete-secrets')).stderr).toContain('is held by');

  await campus.restart(async () => {
    expect((await cli('key', 'add')).stdout).toContain('The file is new');
    await expect(startServer(config)).rejects.toThrow(wrong);
    // As in a database from before keys were recorded.
    const backend = await openBackend(databaseLocation(config), Date.now);
    await backend.db
      .deleteFrom('keys')
      .execute()
      .finally(() => backend.close());
    await expect(startServer(config)).rejects.toThrow(wrong);
    expect(await abandon()).toMatchObject({ code: 1, stderr: expect.stringContaining('(2)') });
    expect((await abandon('--delete-secrets')).stdout).toContain('deleted: 2');
  });
  expect(await campus.opens(await campus.loggedIn(), 'wiki')).toBe(true);
});

test('a key file may have comments and CRLF, and a fault in it quotes no key', () => {
  const [one, two] = [newKeyFile().trim(), newKeyFile().trim()];
  expect(new Sealer(`# campus\r\n${one}\r\n\r\n${two}\r\n${one}`).keyIds).toHaveLength(2);
  expect(() => new Sealer(`${one}\n${two.slice(0, -1)}`)).toThrow(
    /^Line 2 is not a Tapgate key\. R/,
  );
  expect(() => new Sealer('\n')).toThrow('An empty file');
});

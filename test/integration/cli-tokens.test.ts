import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { PASSWORD } from '../support/campus.ts';
import { startWebhook } from '../support/carriers.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { DAY, foreignCard, MINUTE, startFactorCampus, USUAL_HOTP } from '../support/factors.ts';
import { seedOf } from '../support/otp.ts';
import { run, tapgate } from '../support/processes.ts';

const DATE = expect.stringMatching(/^\d{4}-\d\d-\d\dT[\d:]{8}Z$/);
const failure = (words) => ({ code: 1, stdout: '', stderr: expect.stringContaining(words) });

/** A running campus, and `tapgate` on its configuration. */
async function administered(edit?) {
  const campus = await startFactorCampus(edit);
  const command = (line, input = '') => tapgate(line.split(' '), { cwd: campus.folder, input });
  const json = async (line, input = '') => {
    const { code, stdout, stderr } = await command(`${line} --json`, input);
    if (code !== 0) throw new Error(stderr);
    return JSON.parse(stdout);
  };
  /** The command line has the true time, so the server's clock must not be ahead of it. */
  const remembered = async (count = 1) => {
    campus.advance(-30_000);
    const visitor = await campus.withCode();
    const cookies = [];
    while (cookies.length < count) cookies.push(await campus.remember(visitor));
    return cookies;
  };
  return { campus, command, json, remembered };
}

describeWith({ oathtool: findProgram('oathtool') }, 'tapgate token add', () => {
  test.each([
    ['--algorithm sha512 --digits 8 --period 60', '--totp=sha512 -d8 -s60', /SHA512.*8.*60/],
    ['--hotp --digits 7', '--hotp -d7 -c0', /^otpauth:\/\/hotp\/.*counter=0/],
  ])('%s makes a token for which oathtool logs in', async (options, theirs, address) => {
    const { campus, json } = await administered();
    const { id: token, otpauth } = await json(`token add demo ${options}`);
    expect(otpauth).toMatch(address);
    const input = seedOf(otpauth);
    const { stdout } = await run('oathtool', [...theirs.split(' '), '-b', '-'], { input });
    expect(await campus.tryCode({ token, passcode: stdout.trim() })).toBe(200);
  });
});

describe('tapgate token', () => {
  test('adds a list, counts what is left without showing it, and removes it', async () => {
    const { campus, json } = await administered();
    const { id, codes } = await json('token add demo --type list --label Wallet');
    expect(await campus.tryCode({ passcode: codes[0] })).toBe(200);
    expect((await json('token list demo')).at(-1)).toEqual({
      ...{ id, login: 'demo', type: 'list', name: 'Printed list (Wallet)' },
      ...{ factors: ['o15'], loa: 20, codesLeft: 9, createdAt: DATE },
    });
    expect(await json(`token remove ${id}`)).toEqual({
      message: `Removed token ${id} from demo, ended their sessions and voided their devices.`,
    });
    expect(await campus.tryCode({ passcode: codes[1] })).toBe(401);
  });

  test('adds a telephone number once, and only with its country code', async () => {
    const { received, settings } = await startWebhook();
    const { campus, command, json } = await administered((all) => {
      all.authenticators.otp.sms = settings;
    });
    const add = 'token add demo --type sms --to';
    expect(await command(`${add} 5550100`)).toMatchObject(failure('country code'));
    const { id, name } = await json(`${add} +1-202-555-0100`);
    expect(await command(`${add} +12025550100`)).toMatchObject(failure('already been added'));
    await campus.tryCode({ send: id });
    expect([name, received[0].to]).toEqual(['Text message (…100)', '+12025550100']);
  });

  test('assigns a token from stock by serial number, to one user only', async () => {
    const { campus, command, json } = await administered();
    const { code } = await campus.addGenerator({ login: undefined, serial: 'F-1' });
    expect(await json('token list')).toMatchObject([{ serial: 'F-1' }]);
    expect(await campus.tryCode({ passcode: code() })).toBe(401);
    await json('token assign F-1 demo');
    expect(await command('token assign F-1 other')).toMatchObject(failure('belongs to demo'));
    expect(await json('token list')).toEqual([]);
    expect(await campus.tryCode({ passcode: code() })).toBe(200);
  });

  test.each([
    ['eight steps out', {}, 8],
    ['pressed 100 times', { mechanism: USUAL_HOTP }, 100],
  ])('resynchronises a fob %s from two codes in a row', async (_how, token, place) => {
    const { campus, command, json } = await administered();
    const { id, code } = await campus.addGenerator({ serial: 'F-1', ...token });
    const codes = (...places) => places.map((one) => `${code(one)}\n`).join('');
    for (const input of [codes(place), codes(place, place - 1)]) {
      expect(await command('token resync F-1', input)).toMatchObject(failure('two unused codes'));
    }
    expect(await json('token resync F-1', codes(place - 1, place))).toEqual({
      message: `Token ${id} is in step again.`,
    });
    campus.advance(5 * MINUTE);
    expect(await campus.tryCode({ passcode: code(token.mechanism ? place + 1 : place) })).toBe(200);
  });
});

describe('tapgate device', () => {
  test('lists devices without their hashes, and revokes one of one user', async () => {
    const { campus, command, json, remembered } = await administered();
    const [cookie] = await remembered();
    const { visitor } = await campus.useDevice(cookie);
    await visitor.go(campus.site('mail'));
    const devices = await json('device list demo');
    const times = { createdAt: DATE, usedAt: DATE, expiresAt: DATE };
    expect(devices).toEqual([{ id: expect.any(String), holder: 'agent', label: 'desk', ...times }]);

    const [{ id }] = devices;
    expect(await command(`device revoke other ${id}`)).toMatchObject(failure('no such device'));
    expect(await campus.opens(visitor, 'mail')).toBe(true);
    await json(`device revoke demo ${id}`);
    await expect.poll(() => campus.opens(visitor, 'mail')).toBe(false);
  });

  test('revokes those before a time, or all', async () => {
    const { json, remembered } = await administered();
    await remembered(2);
    await json(`device revoke demo --before ${new Date(Date.now() - DAY).toISOString()}`);
    expect(await json('device list demo')).toHaveLength(2);
    await json('device revoke demo');
    expect(await json('device list demo')).toEqual([]);
  });
});

describe('tapgate user', () => {
  test('password voids remembered devices', async () => {
    const { campus, json, remembered } = await administered();
    const [cookie] = await remembered();
    await json('user password demo', `${PASSWORD}\n`);
    expect((await campus.useDevice(cookie)).error).toBe('device-forgotten');
  });

  test('show and history give sessions and logins, and logout ends one session or all', async () => {
    const { campus, command, json } = await administered();
    const first = await campus.loggedIn();
    campus.advance(1000);
    const second = await campus.loggedIn();
    const origin = campus.site('wiki');
    expect(await json('user history demo')).toEqual(
      Array(2).fill({
        at: DATE,
        method: 'password',
        succeeded: true,
        address: '127.0.0.1',
        origin,
      }),
    );
    const shown = await json('user show demo');
    expect(JSON.stringify(shown)).not.toMatch(/hash|secret|argon/i);

    const one = `--session ${shown.sessions[0].id}`;
    expect(await command(`user logout other ${one}`)).toMatchObject(failure('no such session'));
    await json(`user logout demo ${one}`);
    await expect.poll(() => campus.opens(second, 'wiki')).toBe(false);
    expect(await campus.opens(first, 'wiki')).toBe(true);
    await json('user logout demo');
    await expect.poll(() => campus.opens(first, 'wiki')).toBe(false);
  });

  test('verify grants h until it runs out or is withdrawn', async () => {
    const { campus, json } = await administered(({ sites }) => {
      sites.at(-1).rules = [{ path: '/', factors: [['m']] }];
    });
    const factors = async (visitor) => (await visitor.whoami(campus.site('wiki')))?.factors;
    await json('user verify demo');
    const withdrawn = await campus.loggedIn();
    expect(await factors(withdrawn)).toEqual(['h', 'm', 'p']);
    await json('user verify demo --withdraw');
    await expect.poll(() => factors(withdrawn)).toBeUndefined();
    expect(await factors(await campus.loggedIn())).toBeUndefined();

    expect(await json('user verify demo --for 1h')).toEqual({ login: 'demo', verifiedUntil: DATE });
    campus.advance(55 * MINUTE);
    const visitor = await campus.loggedIn();
    expect(await factors(visitor)).toContain('h');
    expect(await factors(await campus.loggedIn(campus.site('wiki'), 'other'))).toBeUndefined();
    campus.advance(5 * MINUTE);
    expect([await factors(visitor), await factors(await campus.loggedIn())]).toEqual([
      undefined,
      undefined,
    ]);
  });

  test('register-card and remove-card decide whether a card logs in', async () => {
    const { campus, command, json } = await administered();
    const card = await foreignCard();
    const files = { 'own.pem': card, 'issued.pem': await campus.issueCard('demo') };
    for (const [name, { certificate }] of Object.entries(files)) {
      writeFileSync(join(campus.folder, name), certificate.toString());
    }
    const visitor = campus.visitor();
    await visitor.go(campus.site('wiki'));
    const owner = async () => (await campus.prove(await visitor.challenge(), card)).account;

    expect(await command('user register-card demo issued.pem')).toMatchObject(failure('authority'));
    const { fingerprint } = await json('user register-card demo own.pem');
    expect(await owner()).toBe('demo');
    await json(`user remove-card demo ${fingerprint.slice(0, 8)}`);
    expect(await owner()).toBeUndefined();
  });

  test('lost-card lets a code change the account again', async () => {
    const { campus, json } = await administered();
    await campus.store.accounts.setBestCardLoa('demo', 50);
    const change = async () => (await campus.send(await campus.withCode(), '/account/app')).status;
    expect(await change()).toBe(403);
    await json('user lost-card demo');
    expect(await change()).toBe(200);
  });
});

test.each([
  ['token add nobody', 'There is no user nobody'],
  ['token add demo --type sms', 'The configured types are app, key, list'],
  ['token add demo --to demo@example.edu', '--to is for --type email'],
  ['token remove F-9', 'No token has that serial number or id'],
  ['device revoke demo --before 2999-01-01', 'Write a past time'],
  ['device revoke demo 1 --before 2020-01-01', 'not both'],
  ['user verify demo --for 31d', 'at most 30d'],
  ['user verify demo --for soon', '--for: Write a duration'],
  ['user register-card demo absent.pem', 'absent.pem'],
  ['user remove-card demo 00', 'not the fingerprint of one card'],
])('"tapgate %s" says what is wrong, and prints no JSON', async (line, words) => {
  const { command } = await administered();
  expect(await command(`${line} --json`)).toMatchObject(failure(words));
});

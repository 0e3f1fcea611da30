import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { PASSWORD, startCampus } from '../support/campus.ts';
import { loadOutside, SERVICE_FAILED, typedLogin } from '../support/outside.ts';

const FOB = {
  method: 'fob',
  command: ['./check'],
  fields: ['login', 'password'],
  factors: ['OTP'],
};
const script = (body) => `#!/bin/sh\n${body}\n`;
const load = (body, more = {}, top = {}) =>
  loadOutside({ programs: [{ ...FOB, ...more }] }, { files: { check: script(body) }, ...top });

describe('an external authenticator', () => {
  test('reads its fields in order, and gets its arguments without a shell', async () => {
    const { typed, folder } = await load('cat > input; echo "$1" > argument; echo OTP', {
      command: ['./check', '$HOME; *'],
      fields: ['pin', 'login', { name: 'passcode', label: 'Fob code' }],
      alsoGrants: ['o'],
    });
    expect(typed.fields).toEqual([
      { name: 'pin', label: 'Pin', kind: 'password' },
      { name: 'passcode', label: 'Fob code', kind: 'code' },
    ]);
    const values = { login: 'other', passcode: '$(é)', pin: ' 1 ' };
    const passed = await typed.verify({ login: 'demo' }, values);
    expect(passed).toEqual({ factors: ['OTP', 'o'], loa: 10, outside: true });
    expect(readFileSync(join(folder, 'input'), 'utf8')).toBe(' 1 \ndemo\n$(é)\n');
    expect(readFileSync(join(folder, 'argument'), 'utf8')).toBe('$HOME; *\n');
  });

  test.each(['a\nb', 'a\rb', 'a\0b', ''])('is not run for the value %j', async (value) => {
    const { verify, folder } = await load('touch ran; echo OTP');
    expect(await verify('demo', value)).toBeUndefined();
    expect(await verify('', 'secret')).toBeUndefined();
    expect(existsSync(join(folder, 'ran'))).toBe(false);
  });

  test('declines with status 1, and reports an expired password with 2', async () => {
    const answer = async (body) => (await load(body)).verify('demo', 'secret');
    expect(await answer('echo Wrong code; echo more; exit 1')).toEqual({ declined: 'Wrong code' });
    expect(await answer('exit 1')).toBeUndefined();
    await expect(answer('exit 2')).rejects.toMatchObject({ code: 'password-expired' });
  });

  test.each([
    ['echo OTP; exit 3', 'status 3'],
    ['true', 'none of its'],
    ['echo m', 'none of its'],
    ['echo OTP-junk', 'none of its'],
    ['read a; read b; echo $b; echo $b >&2', 'none of its'],
    ['echo OTP; sleep 30', 'did not finish'],
    ['yes OTP', 'wrote more than'],
  ])('"%s" is a failure', async (body, cause) => {
    const { verify, logs } = await load(body, { timeout: '1s' });
    await expect(verify('demo', 'typed-secret')).rejects.toMatchObject(SERVICE_FAILED);
    expect(logs()).toContain(cause);
    expect(logs()).not.toContain('typed-secret');
  });

  test.each([
    ['OTP', 'OTP-junk'],
    ['OTP-junk', 'OTP'],
  ])('configured with %s, it may print %s', async (listed, printed) => {
    const { verify } = await load(
      `echo ${printed}`,
      { factors: [listed] },
      { factorSuffix: '-junk' },
    );
    expect((await verify('demo', 'secret')).factors).toEqual([printed]);
  });

  test('runs take turns beyond "concurrency", and give up waiting', async () => {
    const body = 'mkdir lock || exit 3; sleep 0.3; rmdir lock; echo OTP';
    const { verify } = await load(body, { concurrency: 1, timeout: '2s' });
    const answers = await Promise.allSettled(Array.from({ length: 12 }, () => verify('demo', 'x')));
    const outcomes = answers.map(({ reason }) => reason?.code ?? 'passed');
    expect([...new Set(outcomes)]).toEqual(['passed', 'busy']);
    expect(await verify('demo', 'x')).toBeDefined();
  });

  test.each([
    [{ fields: ['login', 'csrf'] }, /reserved/],
    [{ fields: ['passcode'] }, /Add "login"/],
    [{ fields: ['login'] }, /besides "login"/],
    [{ method: 'password' }, /Tapgate uses this name/],
    [{ command: ['./absent'] }, /programs\[0\]\.command: .* does not exist/],
  ])('%j is a fault in the configuration', async (more, fault) => {
    await expect(load('', more)).rejects.toThrow(fault);
  });
});

describe('in a login', () => {
  const CHECK = script(`read login; read code; echo "$login" >> asked
    [ "$code" = 424242 ] && echo OTP-junk && exit; echo 'Not <that> code'; exit 1`);

  async function startWith(more, rule = {}) {
    const campus = await startCampus(({ folder, site }) => {
      writeFileSync(join(folder, 'check'), CHECK, { mode: 0o700 });
      const programs = [{ ...FOB, fields: ['login', 'fob'], ...more }];
      const sites = [{ name: 'Wiki', url: site('wiki'), rules: [{ path: '/', ...rule }] }];
      return { factorSuffix: '-junk', authenticators: { password: {}, programs }, sites };
    });
    const file = join(campus.folder, 'asked');
    return { ...campus, asked: () => (existsSync(file) ? readFileSync(file, 'utf8') : '') };
  }

  test('a first factor makes the account', async () => {
    const campus = await startWith({});
    const whoami = await typedLogin(campus, { login: 'fresh', fob: '424242' });
    expect(whoami).toMatchObject({ user: 'fresh', factors: ['OTP-junk'] });
  });

  test('a secondary program is run only after a right password, and passes the suffix on', async () => {
    const campus = await startWith({ secondary: true }, { factors: [['p', 'OTP']] });
    const typed = { login: 'demo', fob: '424242' };
    expect(await typedLogin(campus, typed)).toBeUndefined();
    expect(await typedLogin(campus, { ...typed, password: 'wrong' })).toBeUndefined();
    expect(campus.asked()).toBe('');
    const whoami = await typedLogin(campus, { ...typed, password: PASSWORD });
    expect(whoami.factors).toEqual(['OTP-junk', 'p']);
  });

  test('as a second step it is told the logged-in user, and its words are shown as text', async () => {
    const campus = await startWith({ secondary: true }, { factors: [['p', 'OTP']] });
    const visitor = await campus.loggedIn();
    expect((await visitor.submit({ fob: '1' })).body).toContain('Not &lt;that');
    await visitor.submit({ login: 'other', fob: '1' });
    expect(campus.asked()).toMatch(/^(demo\n)+$/);
  });

  test('one that takes a password and more is reached, though the password is not ours', async () => {
    const campus = await startWith({ fields: ['login', 'fob', 'password'] });
    const whoami = await typedLogin(campus, {
      login: 'demo',
      password: 'elsewhere',
      fob: '424242',
    });
    expect(whoami.factors).toEqual(['OTP-junk']);
  });

  test('one that is out of order does not stop wrong passwords from ending a login', async () => {
    const campus = await startWith({
      fields: ['login', 'password'],
      command: ['/bin/sh', '-c', 'exit 9'],
    });
    const visitor = await campus.loggedIn();
    await visitor.go(`${campus.url}/logout`);
    const form = { ...visitor.form().fields, password: 'wrong' };
    for (let tries = 0; tries < 3; tries++) await visitor.go('/login', { form });
    expect(visitor.page.body).toContain('too many wrong tries');
  });
});

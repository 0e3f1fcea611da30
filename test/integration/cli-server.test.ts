import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { freePort, listenOnFreePort } from '../../demo/ports.ts';
import { loadConfig } from '../../server/config/config.ts';
import { PASSWORD, startCampus } from '../support/campus.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { codeAt, seedOf } from '../support/otp.ts';
import { portOpens, run, startTapgate, tapgate } from '../support/processes.ts';
import { writeTlsFiles } from '../support/proxies.ts';
import { scratchFolder } from '../support/scratch.ts';
import { TMUX, tapgateInTerminal } from '../support/tmux.ts';
import { Visitor } from '../support/visitor.ts';

const failure = (words) => ({ code: 1, stderr: expect.stringContaining(words) });

/** A folder in which an administrator has run `tapgate init`. */
async function initialised(url = 'http://login.localhost:8400') {
  const cwd = scratchFolder();
  const command = (args, input = '') => tapgate(args, { cwd, input });
  const read = (name) => readFileSync(join(cwd, name), 'utf8');
  const edit = (change) => writeFileSync(join(cwd, 'tapgate.yaml'), change(read('tapgate.yaml')));
  expect((await command(['init', '--url', url])).code).toBe(0);
  return { cwd, command, read, edit };
}

/** A running campus, and `tapgate user` on its configuration. */
async function administered() {
  const campus = await startCampus();
  const user = (args, input = '') => tapgate(['user', ...args, '-c', campus.configFile], { input });
  return { campus, user };
}

describe('tapgate init', () => {
  test('writes a valid configuration, and a key that only its owner reads', async () => {
    const { cwd, command } = await initialised();
    expect(await command(['config', 'check'])).toMatchObject({
      code: 0,
      stdout: 'tapgate.yaml is valid: 1 site; logins by password, otp, device, staff.\n',
    });
    expect(statSync(join(cwd, 'tapgate.key')).mode & 0o777).toBe(0o600);
  });

  test('takes the database’s path, but not a URL, which may hold a password', async () => {
    const cwd = scratchFolder();
    const init = (database) => tapgate(['init', '--database', database], { cwd });
    expect(await init('postgres://db.example.edu/t')).toMatchObject(failure('takes a file'));
    await init('#1: ours.db');
    expect(loadConfig(join(cwd, 'tapgate.yaml')).database).toBe('#1: ours.db');
  });

  test('overwrites neither a configuration nor a key', async () => {
    const { cwd, command, read } = await initialised();
    const [text, key] = [read('tapgate.yaml'), read('tapgate.key')];
    expect(await command(['init', '--name', 'New'])).toMatchObject(failure('already exists'));
    expect(read('tapgate.yaml')).toBe(text);

    rmSync(join(cwd, 'tapgate.yaml'));
    expect((await command(['init'])).code).toBe(0);
    expect(read('tapgate.key')).toBe(key);
  });
});

describe('tapgate config check', () => {
  test('exits with 1, and names the line and the fix', async () => {
    const { command, read, edit } = await initialised();
    edit((text) => text.replace('idle: 2h', 'idle: soon'));
    const line =
      read('tapgate.yaml')
        .split('\n')
        .findIndex((one) => one.includes('soon')) + 1;
    const result = await command(['config', 'check']);
    expect(result).toMatchObject(failure(`tapgate.yaml:${line}`));
    expect(result.stderr).toMatch(/Write .*\d+[smh]/);
  });

  test('also opens the files that the configuration names', async () => {
    const { cwd, command } = await initialised();
    rmSync(join(cwd, 'tapgate.key'));
    expect(await command(['config', 'check'])).toMatchObject(failure('tapgate.key'));
  });

  test('points at init when there is no file, and exits with 2 on wrong usage', async () => {
    const cwd = scratchFolder();
    expect(await tapgate(['config', 'check'], { cwd })).toMatchObject(failure('tapgate init'));
    expect((await tapgate(['config', 'check', '--fix'], { cwd })).code).toBe(2);
  });
});

describe('tapgate serve', () => {
  test('logs in a new user, keeps secrets out of its log, and stops on SIGTERM', async () => {
    const port = await freePort();
    const url = `http://login.localhost:${port}`;
    const { cwd, command, read } = await initialised(url);
    const server = startTapgate(['serve'], { cwd });
    await portOpens(port);
    await command(['user', 'add', 'ann'], `${PASSWORD}\n`);
    const otpauth = (await command(['token', 'add', 'ann'])).stdout.trim();

    const visitor = new Visitor();
    await visitor.go(`${url}/login`);
    await visitor.submit({ login: PASSWORD, password: 'in the wrong field' });
    await visitor.submit({ login: 'ann', password: 'a mistyped password' });
    await visitor.submit({ login: 'ann', password: PASSWORD });
    expect(visitor.cookies(url)).toContain('tapgate-login=');

    expect(await server.stop('SIGTERM')).toBe(0);
    const { stdout, stderr } = await server.finished;
    expect(stdout).toContain('"ann"');
    const cookies = visitor.jar.getCookiesSync(url).map(({ value }) => value);
    const key = read('tapgate.key').trim().split('\n').at(-1);
    for (const secret of [PASSWORD, 'mistyped', seedOf(otpauth), key, ...cookies]) {
      expect(stdout + stderr).not.toContain(secret);
    }
  });

  test('says so when its port is taken', async () => {
    const squatter = createServer();
    onTestFinished(() => void squatter.close());
    const port = await listenOnFreePort(squatter);
    const { command } = await initialised(`http://login.localhost:${port}`);
    expect(await command(['serve'])).toMatchObject(failure('Choose another host or port'));
  });

  describeWith({ curl: findProgram('curl') }, 'with "tls"', () => {
    test('serves HTTPS itself, with cookies marked Secure', async () => {
      const port = await freePort();
      const url = `https://login.localhost:${port}`;
      const { cwd, edit } = await initialised(url);
      const ca = await writeTlsFiles(cwd);
      edit((text) => text.replace(/^# (tls:| {2}certificate:| {2}key:)/gm, '$1'));
      startTapgate(['serve'], { cwd });
      await portOpens(port);

      const { stdout } = await run('curl', [
        '-siL',
        '--noproxy',
        '*',
        '--cacert',
        ca,
        `${url}/login`,
      ]);
      expect(stdout).toMatch(/^set-cookie: .*; Secure/im);
      expect(stdout).toContain('name="password"');
    });
  });
});

describe('tapgate user', () => {
  test('adds, lists, shows and removes accounts', async () => {
    const { user } = await administered();
    await user(['add', 'Ann', '--groups', 'hr, staff'], `${PASSWORD}\n`);
    await user(['add', 'bob', '--no-password']);
    await user(['remove', 'other']);
    expect(JSON.parse((await user(['list', '--json'])).stdout)).toMatchObject([
      { login: 'ann', groups: ['hr', 'staff'], hasPassword: true },
      { login: 'bob', groups: [], hasPassword: false },
      { login: 'demo' },
    ]);

    await user(['groups', 'ann', 'admins']);
    expect((await user(['show', 'ann'])).stdout).toBe(
      'User      ann\nGroups    admins\nPassword  set\n',
    );
    expect((await user(['show', 'ann', '--json'])).stdout).not.toContain('argon2');
  });

  test.each([
    ['a name that is taken', ['add', 'DEMO'], `${PASSWORD}\n`, 'already a user demo'],
    ['a short password', ['add', 'ann'], 'short\n', '8 to 1024 characters'],
    ['an empty input', ['add', 'ann'], '', 'No password was given'],
    ['an unknown user', ['disable', 'ann'], '', 'There is no user ann'],
  ])('refuses %s', async (_title, args, input, words) => {
    const { campus, user } = await administered();
    expect(await user(args, input)).toMatchObject(failure(words));
    expect(await campus.store.accounts.find('ann')).toBeUndefined();
  });

  test('password replaces the old one, and ends sessions on a running server', async () => {
    const { campus, user } = await administered();
    const wiki = campus.site('wiki');
    const visitor = await campus.loggedIn();
    await user(['password', 'demo'], 'a new password\r\n');
    await expect.poll(() => visitor.whoami(wiki)).toBeUndefined();

    expect((await visitor.submit({ login: 'demo', password: PASSWORD })).status).toBe(401);
    await visitor.submit({ login: 'demo', password: 'a new password' });
    expect(await visitor.whoami(wiki)).toMatchObject({ user: 'demo' });
  });

  test('disable reaches a running server, and enable undoes it', async () => {
    const { campus, user } = await administered();
    const wiki = campus.site('wiki');
    const visitor = await campus.loggedIn();
    expect(await visitor.whoami(wiki)).toMatchObject({ user: 'demo' });
    await user(['disable', 'demo']);
    await expect.poll(() => visitor.whoami(wiki)).toBeUndefined();
    expect(await (await campus.loggedIn()).whoami(wiki)).toBeUndefined();

    await user(['enable', 'demo']);
    expect(await (await campus.loggedIn()).whoami(wiki)).toMatchObject({ user: 'demo' });
  });

  test('token add prints only an address, whose codes log in', async () => {
    const { campus } = await administered();
    const { stdout } = await tapgate(['token', 'add', 'other', '-c', campus.configFile]);
    expect(stdout).toMatch(/^otpauth:\/\/totp\/\S+\n$/);
    const visitor = await campus.loggedIn(campus.site('mail'), 'other');
    await visitor.submit({ passcode: codeAt(stdout.trim()) });
    expect((await visitor.whoami(campus.site('mail'))).factors).toContain('o');
  });

  test('link-card gives a name in a certificate to one account only', async () => {
    const { user } = await administered();
    const link = (login) => user(['link-card', login, '--upn', '1234@mil']);
    expect((await link('demo')).code).toBe(0);
    expect(await link('other')).toMatchObject(failure('already linked to demo'));
    expect((await user(['show', 'demo'])).stdout).toContain('Card      upn 1234@mil');
    expect(await user(['link-card', 'demo'])).toMatchObject(failure('Give one of --upn'));
  });

  describeWith({ tmux: TMUX }, 'in a terminal', () => {
    test('asks for a password twice, unseen, and refuses two that differ', async () => {
      const { campus } = await administered();
      const terminal = tapgateInTerminal(['user', 'add', 'ann', '-c', campus.configFile]);
      await terminal.shows(/New password:/);
      terminal.type(PASSWORD);
      await terminal.shows(/Again:/);
      terminal.type(`${PASSWORD}!`);
      await terminal.shows(/differ.*\[exit 1\]/s);
      expect(terminal.screen()).not.toContain(PASSWORD);
      expect(await campus.store.accounts.find('ann')).toBeUndefined();
    });
  });
});

import { existsSync, lstatSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { describeWith, findProgram } from '../support/components.ts';
import { DEMO_CARD, launchDemo } from '../support/demo.ts';
import { codeAt } from '../support/otp.ts';
import { run, tapgate } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { TMUX, tapgateInTerminal } from '../support/tmux.ts';

const WRONG_PIN = '000000';

const failure = (words) => ({ code: 1, stderr: expect.stringContaining(words) });
const newJar = () => join(scratchFolder(), 'jar');

describeWith({ ...DEMO_CARD, curl: findProgram('curl') }, 'tapgate login', () => {
  let demo;
  let user;
  let sites;
  beforeAll(async () => {
    demo = await launchDemo();
    ({ user, sites } = demo.manifest);
  });
  afterAll(() => demo?.stop());

  const login = (args, secrets = [], env = {}) =>
    tapgate(['login', ...args], {
      env: { ...demo.manifest.env, ...env },
      input: secrets.map((secret) => `${secret}\n`).join(''),
    });
  const byPassword = (jar) =>
    login([sites.wiki, '--user', 'demo', '--cookie-jar', jar], [user.password]);
  const serverLog = () => readFileSync(join(demo.folder, 'demo-state', 'server.log'), 'utf8');

  /** What the site tells curl, or undefined if it does not let curl in. */
  async function whoami(site, jar) {
    const { stdout } = await run('curl', ['-s', '--noproxy', '*', '-b', jar, `${site}/whoami`]);
    return stdout.startsWith('{"user"') ? JSON.parse(stdout) : undefined;
  }

  test('logs in by card, and leaves a private jar that curl reads', async () => {
    const jar = newJar();
    const result = await login([sites.payroll, '--cookie-jar', jar], [user.pin]);
    expect(result).toMatchObject({ code: 0, stdout: '' });
    expect(result.stderr).toContain(`Logging in to Payroll (${sites.payroll})`);
    expect(result.stderr).not.toContain(user.pin);
    expect(await whoami(sites.payroll, jar)).toMatchObject({ user: 'demo', loa: 50 });
    expect(statSync(jar).mode & 0o777).toBe(0o600);
  });

  test('logs in by password and code', async () => {
    const jar = newJar();
    const secrets = [user.password, codeAt(user.otpauth)];
    await login([sites.mail, '--user', 'demo', '--cookie-jar', jar], secrets);
    expect((await whoami(sites.mail, jar)).factors).toEqual(
      expect.arrayContaining(['p', 'o', 'm']),
    );
  });

  test('logs in by password, and steps that jar up with only the PIN', async () => {
    const jar = newJar();
    await byPassword(jar);
    expect(await whoami(sites.wiki, jar)).toMatchObject({ user: 'demo', factors: ['p'] });
    expect(await whoami(sites.payroll, jar)).toBeUndefined();

    await login([sites.payroll, '--cookie-jar', jar], [user.pin]);
    expect((await whoami(sites.payroll, jar)).factors).toEqual(
      expect.arrayContaining(['p', 'x20']),
    );
  });

  test('takes the card with --card, although a user is named', async () => {
    const jar = newJar();
    await login([sites.wiki, '--user', 'demo', '--card', '--cookie-jar', jar], [user.pin]);
    expect((await whoami(sites.wiki, jar)).factors).toContain('x20');
  });

  test.each([
    ['a wrong password', () => [[sites.wiki, '--user', 'demo'], ['not this one']], 'is wrong'],
    ['a missing secret', () => [[sites.wiki, '--user', 'demo'], []], 'No password was given'],
    ['a missing user name', () => [[sites.mail], [user.password]], 'Give one with --user'],
    [
      'another user’s card',
      () => [[sites.payroll, '--user', 'bob'], [user.pin]],
      'not belong to bob',
    ],
    ['half an address', () => [['wiki.localhost'], []], 'whole address'],
  ])('exits with 1 for %s', async (_title, given, words) => {
    expect(await login(...given())).toMatchObject(failure(words));
  });

  test('does not follow a wrong PIN with the next line of input', async () => {
    const result = await login([sites.payroll], [WRONG_PIN, user.pin]);
    expect(result).toMatchObject(failure('That PIN is not right'));
    expect(result.stderr.match(/PIN for/g)).toHaveLength(1);
    expect((await login([sites.payroll], [user.pin])).code).toBe(0);
  });

  test('never sends the PIN as a password when --card meets a site without cards', async () => {
    const before = serverLog();
    const result = await login([sites.mail, '--user', 'demo', '--card'], [user.pin]);
    expect(result).toMatchObject(failure('Leave out --card'));
    expect(serverLog()).toBe(before);
  });

  test('gives no secret to a server that is not enrolled, even if the input says yes', async () => {
    const before = serverLog();
    const env = { TAPGATE_AGENT_DIR: scratchFolder() };
    const result = await login([sites.wiki, '--user', 'demo'], ['yes', user.password], env);
    expect(result).toMatchObject(failure(`tapgate agent enrol ${demo.manifest.login}`));
    expect(result.stderr).not.toContain('Password');
    expect(serverLog()).toBe(before);
  });

  describe('a cookie jar', () => {
    test('that holds another user’s login is refused', async () => {
      const jar = newJar();
      await byPassword(jar);
      const as = (name) => login([sites.wiki, '--user', name, '--cookie-jar', jar]);
      expect(await as('bob')).toMatchObject(failure('holds the login of demo'));
      expect((await as('Demo')).code).toBe(0);
    });

    test('still logs in after a Windows editor has saved it', async () => {
      const jar = newJar();
      await byPassword(jar);
      const text = readFileSync(jar, 'utf8').replaceAll('\n', '  \r\n');
      writeFileSync(jar, `\ufeff${text}`, 'utf16le');
      expect((await login([sites.wiki, '--cookie-jar', jar])).code).toBe(0);
      expect(readFileSync(jar, 'utf8')).not.toMatch(/ $/m);
    });

    test('is written through a symbolic link', async () => {
      const [jar, link] = [newJar(), newJar()];
      writeFileSync(jar, '');
      symlinkSync(jar, link);
      await byPassword(link);
      expect(lstatSync(link).isSymbolicLink()).toBe(true);
      expect(await whoami(sites.wiki, jar)).toMatchObject({ user: 'demo' });
    });

    test('that cannot be written is refused before any secret is asked for', async () => {
      const folder = scratchFolder();
      for (const jar of [folder, join(folder, 'missing', 'jar')]) {
        const result = await byPassword(jar);
        expect(result).toMatchObject(failure(`${jar} cannot be a cookie jar`));
        expect(result.stderr).not.toContain('Password');
      }
    });

    test('that is some other file is left as it is', async () => {
      const file = newJar();
      writeFileSync(file, 'My notes\n');
      expect(await byPassword(file)).toMatchObject(failure('is not a cookie jar (line 1)'));
      expect(readFileSync(file, 'utf8')).toBe('My notes\n');
    });
  });

  describeWith({ tmux: TMUX }, 'in a terminal', () => {
    test('offers to enrol the server, hides the password, and asks again after a slip', async () => {
      const folder = scratchFolder();
      const env = { ...demo.manifest.env, TAPGATE_AGENT_DIR: folder };
      const terminal = tapgateInTerminal(['login', sites.wiki, '--user', 'demo'], env);
      await terminal.shows(/Add it\?/);
      terminal.type('yes');
      await terminal.shows(/Password:/);
      terminal.type('mistyped');
      await terminal.shows(/is wrong.*Password:/s);
      terminal.type(user.password);
      await terminal.shows(/Logged in.*\[exit 0\]/s);
      expect(terminal.screen()).not.toMatch(new RegExp(`mistyped|${user.password}`));
      expect(existsSync(join(folder, 'agent.json'))).toBe(true);
    });

    test('stops on Ctrl-C at the PIN prompt, and gives the terminal its echo back', async () => {
      const terminal = tapgateInTerminal(['login', sites.payroll], demo.manifest.env);
      await terminal.shows(/PIN for/);
      terminal.press('C-c');
      const [, status] = await terminal.shows(/\[exit (\d+)\]/);
      expect(status).not.toBe('0');
      // Once from the terminal's echo, and once from cat.
      terminal.type('visible');
      await terminal.shows(/visible\s+visible/);
    });
  });
});

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { send } from '../../main/http.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { launchDemo } from '../support/demo.ts';
import { KEYRING, startKeyring, withoutKeyring } from '../support/keyring.ts';
import { run, startTapgate, tapgate } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { CARD_STACK } from '../support/workstation.ts';

describeWith(
  { ...CARD_STACK, ...KEYRING, curl: findProgram('curl') },
  'tapgate login at the demo',
  () => {
    let demo;
    let keyring;
    beforeAll(async () => {
      [demo, keyring] = await Promise.all([launchDemo(), startKeyring()]);
    });
    afterAll(() => Promise.all([demo?.stop(), keyring?.stop()]));

    const client = (args, input = '', env = keyring.env) =>
      tapgate(args, { env: { ...demo.manifest.env, ...env }, input });
    const admin = (args) =>
      tapgate([...args, '-c', join(demo.folder, 'demo-state', 'tapgate.yaml')]);

    async function factorsAt(site, jar) {
      const address = `${demo.manifest.sites[site]}/whoami`;
      const { stdout } = await run('curl', ['-s', '--noproxy', '*', '-b', jar, address]);
      return stdout.startsWith('{"user"') ? JSON.parse(stdout).factors : undefined;
    }

    async function openMail(options = [], { code = '', env = keyring.env } = {}) {
      const { sites, user } = demo.manifest;
      const jar = join(scratchFolder(), 'jar');
      const args = ['login', sites.mail, '--user', 'demo', '--cookie-jar', jar, ...options];
      const result = await client(args, `${user.password}\n${code}`, env);
      return { ...result, jar, factors: await factorsAt('mail', jar) };
    }
    const printedCodes = async () =>
      JSON.parse((await admin(['token', 'add', 'demo', '--type', 'list', '--json'])).stdout).codes;

    test('reads the key when no code is typed, remembers the device, and can forget it', async () => {
      const first = await openMail(['--remember']);
      expect(first).toMatchObject({ code: 0, factors: ['m', 'o', 'o15', 'p'] });
      expect(first.stderr).toContain('This device is now remembered.');
      const cookie = (await keyring.secretTool(['lookup', 'service', 'Tapgate'])).stdout.slice(3);
      expect(cookie).toHaveLength(43);
      expect(readFileSync(first.jar, 'utf8') + first.stderr).not.toContain(cookie);

      expect(await openMail(['--remember'])).toMatchObject({ code: 0, factors: ['d', 'p'] });
      expect((await client(['agent', 'remembered'])).stdout).toBe(
        `demo at ${demo.manifest.login}\n`,
      );
      expect((await client(['agent', 'forget', demo.manifest.login, 'demo'])).code).toBe(0);
      expect((await admin(['device', 'list', 'demo'])).stdout).toContain('no remembered device');
    });

    test('an old copy of the cookie revokes the device, and is taken out of the keychain', async () => {
      const [one, two] = await printedCodes();
      await openMail(['--remember'], { code: one });
      const old = (await keyring.secretTool(['lookup', 'service', 'Tapgate'])).stdout;
      expect((await openMail()).factors).toEqual(['d', 'p']);

      const attributes = ['service', 'Tapgate', 'account', `demo at ${demo.manifest.login}`];
      const schema = ['xdg:schema', 'org.freedesktop.Secret.Generic'];
      await keyring.secretTool(['store', '--label=Tapgate', ...attributes, ...schema], old);
      expect((await openMail([], { code: two })).factors).toEqual(['m', 'o', 'o15', 'p']);
      expect(readFileSync(join(demo.folder, 'demo-state', 'server.log'), 'utf8')).toContain(
        'device revoked',
      );
      expect((await keyring.secretTool(['lookup', 'service', 'Tapgate'])).stdout).toBe('');
    });

    test('logs in without a keychain, and says that nothing was remembered', async () => {
      const [code] = await printedCodes();
      const result = await openMail(['--remember', '--token', 'printed'], {
        code,
        env: withoutKeyring(),
      });
      expect(result).toMatchObject({
        code: 0,
        stderr: expect.stringContaining('was not remembered'),
      });
      expect(await openMail(['--token', 'fob'])).toMatchObject({
        code: 1,
        stderr: expect.stringContaining('Printed list'),
      });
    });

    test('--hold keeps the vault open until the card is taken out', async () => {
      const { sites, user, reader, env } = demo.manifest;
      const jar = join(scratchFolder(), 'jar');
      const holding = startTapgate(['login', sites.vault, '--hold', '--cookie-jar', jar], { env });
      holding.child.stdin.end(`${user.pin}\n`);
      await expect.poll(() => holding.output.stderr).toContain('until you take the card out');
      expect(await factorsAt('vault', jar)).toContain('x20');

      await send(new URL(reader), { headers: { origin: reader }, body: '' });
      expect((await holding.finished).code).toBe(0);
      expect(await factorsAt('vault', jar)).toBeUndefined();
      expect((await send(new URL(reader))).body).toContain('Put the card back');
    });
  },
);

// Installs the package on this very machine, and takes it away again. TAPGATE_DEB names a package
// to try in place of building one.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, readlinkSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join, resolve } from 'node:path';
import { listPackage } from '@electron/asar';
import { FuseV1Options, getCurrentFuseWire } from '@electron/fuses';
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { provideCard } from '../../demo/card/index.ts';
import { createOrganisation } from '../../demo/organisation.ts';
import { freePort, listenOnFreePort } from '../../demo/ports.ts';
import { sampleProxy } from '../../demo/sample-proxy.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { CHROMIUM, ELECTRON, startDisplay, XVFB } from '../support/desktop.ts';
import { press, whoami } from '../support/office.ts';
import { eventually, portOpens, run } from '../support/processes.ts';
import { CARD_STACK, PIN } from '../support/workstation.ts';
import { createUser } from './desktop-user.ts';

const APP = '/usr/lib/tapgate/tapgate-agent';
const RESOURCES = '/usr/lib/tapgate/resources';
const MENU_ENTRY = '/usr/share/applications/tapgate.desktop';
const AUTOSTART = '/etc/xdg/autostart/tapgate.desktop';

const NEEDS = {
  ...CARD_STACK,
  ...{ Chromium: CHROMIUM, Xvfb: XVFB, Electron: ELECTRON || process.env.TAPGATE_DEB },
  ...Object.fromEntries(
    ['apt-get', 'dpkg-shlibdeps', 'xdotool', 'ps'].map((name) => [name, findProgram(name)]),
  ),
  root: process.getuid?.() === 0,
  'a machine without a tapgate package or /usr/bin/tapgate':
    spawnSync('dpkg', ['--status', 'tapgate']).status !== 0 && !existsSync('/usr/bin/tapgate'),
};

async function succeeding(running) {
  const { code, stdout, stderr } = await running;
  if (code !== 0) throw new Error(`It ended with ${code}:\n${stdout}${stderr}`);
  return stdout;
}

const apt = (...args) =>
  succeeding(
    run('apt-get', ['-y', '--no-install-recommends', '-o', 'DPkg::Lock::Timeout=120', ...args], {
      env: { DEBIAN_FRONTEND: 'noninteractive' },
    }),
  );

async function buildPackage() {
  const installer = new URL('../../scripts/package/installer.js', import.meta.url);
  const script = `console.log(await (await import('${installer}')).buildInstaller())`;
  const output = await succeeding(run(process.execPath, ['--input-type=module', '-e', script]));
  return output.trim().split('\n').at(-1);
}

/** What a desktop runs for an entry, given no link. */
const commandOf = (entry) => /^Exec=(.*?)( %u)?$/m.exec(readFileSync(entry, 'utf8'))[1].split(' ');

describeWith(NEEDS, 'the Debian package, installed with apt and used without root or Node', () => {
  const cleanUps = [];
  let user;
  let organisation;
  let payroll;

  const tapgate = (...args) => succeeding(user.run(['tapgate', ...args]));
  const xdotool = (...args) => user.run(['xdotool', ...args]);
  const findWindow = (...options) => xdotool('search', ...options, '--name', '^Tapgate$');
  const windowShows = async () => (await findWindow('--onlyvisible')).code === 0;
  const running = (pattern) => user.processes().filter(({ command }) => pattern.test(command));

  async function startAgent(command, env?) {
    const { output } = user.start(command, env);
    await eventually(() =>
      expect(output.stdout + output.stderr).toContain('The agent is listening'),
    );
    await eventually(() => expect(running(/tapgate-agent .*--type=renderer/)).toHaveLength(1));
  }

  /** Presses Escape until the page is there to hear it. */
  const closeWindow = () =>
    eventually(async () => {
      const window = (await findWindow('--onlyvisible')).stdout.trim();
      if (window) await xdotool('windowfocus', window, 'key', 'Escape');
      expect(window).toBe('');
    });

  async function expectSandbox() {
    const [renderer] = running(/tapgate-agent .*--type=renderer/);
    await eventually(() => {
      const status = readFileSync(`/proc/${renderer.pid}/status`, 'utf8');
      expect(status).toMatch(/^Seccomp:\s+2$/m);
      expect(status).toMatch(/^NSpid:\s+\d+\s+\d+/m);
    });
    expect(running(/tapgate-agent .*--no-(zygote-)?sandbox/)).toEqual([]);
  }

  async function openPayroll() {
    user.start(['tapgate', 'serve', '--config', organisation.configFile]);
    await portOpens(organisation.config.listen.port);
    const browser = await user.openBrowser();
    cleanUps.push(() => browser.close());
    const page = await browser.newPage();
    await page.goto(payroll);
    return page;
  }

  /** The fuses keep debuggers out, so this types blind, and again if the field was not yet there. */
  async function typePinUntilIn(browser) {
    await expect.poll(windowShows, { timeout: 60_000 }).toBe(true);
    const landed = () => browser.pages().find((page) => page.url().startsWith(payroll));
    return vi.waitUntil(
      async () => {
        const window = (await findWindow('--onlyvisible')).stdout.trim();
        if (window && !landed()) {
          await xdotool('windowfocus', window, 'key', 'ctrl+a', 'type', `${PIN}\r`);
        }
        return landed();
      },
      { timeout: 60_000, interval: 3000 },
    );
  }

  const lasting = [];
  beforeAll(async () => {
    const deb = resolve(process.env.TAPGATE_DEB ?? (await buildPackage()));
    lasting.push(() => run('dpkg', ['--purge', 'tapgate']));
    await apt('install', deb);
    const display = await startDisplay();
    lasting.push(display.stop);
    user = createUser(display);
    lasting.push(user.remove);

    const sites = createServer();
    lasting.push(() => sites.close().closeAllConnections());
    const sitePort = await listenOnFreePort(sites);
    payroll = `http://payroll.localhost:${sitePort}`;
    const folder = join(user.home, 'server');
    mkdirSync(folder);
    organisation = await createOrganisation(folder, { loginPort: await freePort(), sitePort });
    sites.on('request', sampleProxy(organisation.config.url));
    user.own(folder);

    const reader = join(user.home, 'reader');
    const credential = await organisation.issueCard('demo');
    const card = await provideCard(reader, { pin: PIN, credential });
    lasting.push(card.stop);
    execFileSync('chmod', ['-R', 'a+rX', reader]);
    Object.assign(user.env, card.env);

    const add = ['tapgate', 'user', 'add', 'demo', '--config', organisation.configFile];
    await succeeding(user.run(add, { input: 'a long test password\n' }));
    await tapgate('agent', 'enrol', organisation.config.url);
  }, 900_000);

  afterEach(async () => {
    for (const cleanUp of cleanUps.splice(0)) await cleanUp();
    await user.stopAll();
  });

  afterAll(async () => {
    const failures = [];
    for (const step of lasting.reverse())
      await (async () => step())().catch((e) => failures.push(e));
    if (failures.length > 0) throw new AggregateError(failures, 'Cleaning up failed.');
  });

  test('declares the card stack, and the libraries of Electron and the addons, but no Node', () => {
    const depends = String(execFileSync('dpkg-query', ['-W', '-f', `$\{Depends}`, 'tapgate']));
    for (const name of ['pcscd', 'opensc', 'xdg-utils', 'libgtk-3', 'libpcsclite', 'libsecret']) {
      expect(depends).toContain(name);
    }
    expect(depends).not.toContain('node');
  });

  test('has its fuses set, and neither packages nor addons in Electron’s archive', async () => {
    const wire = await getCurrentFuseWire(APP);
    const fuse = (name) => String.fromCharCode(wire[FuseV1Options[name]]);
    const off = [
      'RunAsNode',
      'EnableNodeOptionsEnvironmentVariable',
      'EnableNodeCliInspectArguments',
    ];
    expect(off.map(fuse)).toEqual(['0', '0', '0']);
    const on = ['OnlyLoadAppFromAsar', 'EnableEmbeddedAsarIntegrityValidation'];
    expect(on.map(fuse)).toEqual(['1', '1']);

    const archived = listPackage(join(RESOURCES, 'app.asar'));
    expect(archived).toContain('/dist/electron/main.cjs');
    expect(archived.filter((path) => /node_modules|\.node$/.test(path))).toEqual([]);
  });

  test('carries every package that the server and the device host may load', async () => {
    expect((await user.run(['sh', '-c', 'command -v node'])).stdout).toBe('');
    const root = join(RESOURCES, 'tapgate');
    const imports = [
      'grep',
      '-rhoP',
      '(^import |^(import|}).* from |import\\()"\\K[^".][^"]*',
      'dist',
    ];
    const found = await succeeding(user.run(['env', '-C', root, ...imports]));
    const names = new Set(['reflect-metadata', 'kerberos', ...found.trim().split('\n')]);
    expect([...names]).toEqual(expect.arrayContaining(['fastify', 'pg', 'pkcs11js']));
    const script = [...names].map((name) => `await import('${name}');`).join('');
    const node = [join(RESOURCES, 'node/node'), '--input-type=module', '-e', script];
    expect(await user.run(['env', '-C', root, ...node])).toMatchObject({ code: 0 });
    for (const path of ['dist/launcher/main.js', 'examples/nginx.conf', '../node/LICENSE']) {
      expect(existsSync(join(root, path)), path).toBe(true);
    }
  });

  test('starts at login with no window, and shows it when started from the menu', async () => {
    await succeeding(user.run(['desktop-file-validate', MENU_ENTRY, AUTOSTART]));
    await startAgent(commandOf(AUTOSTART));
    await expectSandbox();
    expect(await succeeding(user.run(commandOf(AUTOSTART)))).toContain('already running');
    // This takes a round of its own through the card, by when a window would be up.
    expect(await tapgate('agent', 'status')).toContain('Virtual PCD');
    expect((await findWindow()).code).toBe(0);
    expect(await windowShows()).toBe(false);

    await succeeding(user.run(commandOf(MENU_ENTRY)));
    await expect.poll(windowShows).toBe(true);

    // This display has no tray, so a closed window comes back only this way.
    await closeWindow();
    expect(await succeeding(user.run(commandOf(MENU_ENTRY)))).toContain('already running');
    await expect.poll(windowShows).toBe(true);
  });

  test('is sandboxed also without user namespaces, through its set-user-ID helper', async () => {
    await startAgent([...commandOf(AUTOSTART), '--disable-namespace-sandbox']);
    expect(running(/chrome-sandbox/)).not.toEqual([]);
    await expectSandbox();
  });

  test('takes neither its Node nor any code from the environment', async () => {
    const preload = join(user.home, 'preload.cjs');
    writeFileSync(preload, `require('fs').writeFileSync(__filename + '.ran', '')`);
    await startAgent(commandOf(AUTOSTART), {
      TAPGATE_NODE: '/bin/false',
      NODE_OPTIONS: `--require=${preload}`,
      ELECTRON_RUN_AS_NODE: '1',
    });
    const [host] = running(/native\/host\.js/);
    expect(readlinkSync(`/proc/${host.pid}/exe`)).toBe(join(RESOURCES, 'node/node'));
    await expect.poll(() => readFileSync(`/proc/${host.pid}/maps`, 'utf8')).toContain('pcsclite');
    expect(existsSync(`${preload}.ran`)).toBe(false);
  });

  /** xdotool cannot read a box, so the cause is checked where the agent prints the same words. */
  async function expectErrorBox({ child, output, finished }, cause) {
    const findBox = () => xdotool('search', '--onlyvisible', '--pid', String(child.pid));
    await expect.poll(findBox, { timeout: 60_000 }).toMatchObject({ code: 0 });
    expect(output.stderr).toMatch(cause);
    return async function dismiss() {
      const box = (await findBox()).stdout.trim();
      await xdotool('windowfocus', '--sync', box, 'key', 'Escape');
      expect((await finished).code).toBe(1);
    };
  }

  test('names damaged settings in an error box, or in the terminal that started it', async () => {
    const env = { TAPGATE_AGENT_DIR: join(user.home, 'damaged') };
    const settings = join(env.TAPGATE_AGENT_DIR, 'agent.json');
    mkdirSync(env.TAPGATE_AGENT_DIR);
    writeFileSync(settings, '{');
    user.own(env.TAPGATE_AGENT_DIR);
    expect(await user.run(['tapgate', 'agent'], { env })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/Electron did not start.*agent\.json cannot be used/),
    });

    const failed = user.start(commandOf(MENU_ENTRY), env);
    const dismiss = await expectErrorBox(failed, /agent\.json cannot be used/);
    // The user does as the box says, and tries again without closing it.
    rmSync(settings);
    const again = user.start(commandOf(MENU_ENTRY), env);
    await eventually(() => expect(again.output.stdout).toContain('The agent is listening'));
    await expect.poll(windowShows).toBe(true);
    await dismiss();
  });

  test('names a damaged policy in an error box, also at login', async () => {
    const failed = user.startWithEtc({ 'tapgate/agent-policy.json': '{' }, commandOf(AUTOSTART));
    const dismiss = await expectErrorBox(failed, /mend the policy \/etc\/tapgate\/agent-policy/);
    await dismiss();
  });

  test('names a settings folder that root has taken, as after a start under sudo', async () => {
    const env = { TAPGATE_AGENT_DIR: join(user.home, 'taken') };
    mkdirSync(join(env.TAPGATE_AGENT_DIR, 'electron'), { recursive: true });
    const failed = user.start(commandOf(MENU_ENTRY), env);
    const dismiss = await expectErrorBox(failed, /must be able to write to .*taken/);
    await dismiss();
  });

  test('logs in with a card by loopback, after "tapgate agent" has started the app', async () => {
    await startAgent(['tapgate', 'agent']);
    await expectSandbox();
    const page = await openPayroll();
    await press(page, 'Use smart card');
    await page.getByText('Continue in the Tapgate window').waitFor();
    expect(await typePinUntilIn(page.context())).toBe(page);
    expect(await whoami(page)).toMatchObject({ user: 'demo', loa: 50 });
  });

  test('logs in with a card through xdg-open, which starts the app', async () => {
    const page = await openPayroll();
    // Without its script, the page offers only the link.
    await page.route('**/agent.js*', (route) => route.abort());
    await page.reload();
    await press(page, 'Use smart card');
    const link = await page.getByRole('link', { name: 'Open Tapgate' }).getAttribute('href');
    expect(running(/tapgate-agent/)).toEqual([]);

    user.start(['xdg-open', link]);
    const tab = await typePinUntilIn(page.context());
    expect(tab).not.toBe(page);
    expect(await whoami(tab)).toMatchObject({ user: 'demo', loa: 50 });
    await expectSandbox();
  });

  test('register-links names the app itself, and leaves it in the menu', async () => {
    const entry = /^Wrote (\S+)\. /.exec(await tapgate('agent', 'register-links'))[1];
    expect(commandOf(entry)).toEqual(commandOf(MENU_ENTRY));
    expect(readFileSync(entry, 'utf8')).not.toContain('NoDisplay');
    await succeeding(user.run(['desktop-file-validate', entry]));
  });

  test('the demo runs, and the command that it prints logs in', async () => {
    const folder = join(user.home, 'demo');
    const demo = user.start(['tapgate', 'demo', '--no-agent', '--dir', folder]);
    cleanUps.push(demo.stop);
    await eventually(() => expect(demo.output.stdout, demo.output.stderr).toContain('Ctrl-C'));
    const { pin } = JSON.parse(readFileSync(join(folder, 'demo.json'), 'utf8')).user;
    const [printed] = /^ +TAPGATE_AGENT_DIR=.*/m.exec(demo.output.stdout);
    expect(await user.run(['sh', '-c', printed], { input: `${pin}\n` })).toMatchObject({ code: 0 });
  });

  test('removing and purging it keep the user’s settings and the server’s database', async () => {
    const data = [
      join(user.home, '.config/tapgate/agent.json'),
      join(user.home, 'server/tapgate.db'),
    ];
    const before = data.map((path) => readFileSync(path));

    await apt('remove', 'tapgate');
    expect(['/usr/lib/tapgate', '/usr/bin/tapgate', MENU_ENTRY].filter(existsSync)).toEqual([]);
    expect(readFileSync(AUTOSTART, 'utf8')).toContain(`TryExec=${APP}\n`);
    await apt('purge', 'tapgate');
    expect(existsSync(AUTOSTART)).toBe(false);
    expect(data.map((path) => readFileSync(path))).toEqual(before);
  });
});

import { cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../demo/ports.ts';
import { freshClone, npm } from '../support/clone.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { DEMO_CARD, homeAt, NO_DISPLAY } from '../support/demo.ts';
import { eventually, portOpens, run, start } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { Visitor } from '../support/visitor.ts';

const MANIFEST = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
const ALLOW_SCRIPTS =
  '--allow-scripts=better-sqlite3,kerberos,pcsclite,pkcs11js,@github/keytar,koffi';
const INSTALL_MS = 900_000;

async function installGlobally(...args) {
  const prefix = scratchFolder();
  await npm(scratchFolder(), ['install', '--global', '--prefix', prefix, ...args]);
  return prefix;
}

const packageIn = (prefix) => join(prefix, 'lib/node_modules/tapgate');

/** The installed command, for a user with an empty home and no desktop. */
function userOf(prefix) {
  const cwd = scratchFolder();
  const program = join(prefix, 'bin/tapgate');
  const env = { ...homeAt(cwd), ...NO_DISPLAY };
  return {
    cwd,
    run: (args, options = {}) =>
      run(program, args, { cwd, ...options, env: { ...env, ...options.env } }),
    start(args) {
      const running = start(program, args, { cwd, env });
      onTestFinished(() => running.stop());
      return running;
    },
  };
}

async function expectCardLoginToDemo(prefix) {
  const user = userOf(prefix);
  const { output } = user.start(['demo', '--dir', '.']);
  await eventually(() => expect(output.stdout, output.stderr).toContain('demo is ready'));
  expect(output.stderr).toContain('The agent will ask in this terminal');

  const demo = JSON.parse(readFileSync(join(user.cwd, 'demo.json'), 'utf8'));
  const login = await user.run(['login', demo.sites.payroll, '--cookie-jar', 'jar'], {
    env: demo.env,
    input: `${demo.user.pin}\n`,
  });
  expect(login.code, login.stderr).toBe(0);
  const curl = ['--noproxy', '*', '--cookie', 'jar', `${demo.sites.payroll}/whoami`];
  const { stdout } = await run('curl', curl, { cwd: user.cwd });
  expect(JSON.parse(stdout)).toMatchObject({ user: 'demo', loa: 50 });
}

const TOOLS = { git: findProgram('git'), curl: findProgram('curl'), ...DEMO_CARD };

describeWith(TOOLS, 'a fresh clone', () => {
  test('is neither built nor given more packages by npm ci', async () => {
    const clone = freshClone();
    // A dry run leaves out the dependencies, but still runs the project's own scripts.
    expect(await npm(clone, ['ci', '--omit=dev', '--dry-run'])).toContain('scripts/prepare.js');
    for (const made of ['dist', 'node_modules/esbuild']) {
      expect(existsSync(join(clone, made))).toBe(false);
    }
  });

  test('installs globally by its git URL', { timeout: INSTALL_MS }, async () => {
    const clone = freshClone();
    const prefix = await installGlobally(ALLOW_SCRIPTS, `git+${pathToFileURL(clone)}`);
    rmSync(clone, { recursive: true });
    expect(readdirSync(packageIn(prefix))).not.toContain('server');
    await expectCardLoginToDemo(prefix);
  });
});

describeWith(TOOLS, 'the tarball', () => {
  const folder = { tarball: '', prefix: '' };

  beforeAll(async () => {
    const [clone, destination] = [freshClone(), scratchFolder()];
    await run(join(clone, 'examples/compose/set-up.sh'), []);
    writeFileSync(join(clone, 'tapgate.key'), 'a key that was left in the checkout');
    const name = await npm(clone, ['pack', '--silent', '--pack-destination', destination]);
    rmSync(clone, { recursive: true });
    folder.tarball = join(destination, name.trim());
    folder.prefix = await installGlobally(ALLOW_SCRIPTS, folder.tarball);
  }, INSTALL_MS);

  test('holds the build, the manual and the examples, and no source or secret', async () => {
    const { stdout } = await run('tar', ['--list', '--file', folder.tarball]);
    const names = stdout
      .trim()
      .replaceAll(/^package\//gm, '')
      .split('\n');
    const parts = names.map((name) => /^(node_modules\/)?[^/]+/.exec(name)[0]);
    expect(new Set(parts)).toEqual(
      new Set('LICENSE README.md bin dist docs examples node_modules/uqr package.json'.split(' ')),
    );
    expect(names).toContain('docs/admin-guide.md');
    expect(names.filter((name) => /secrets\/|\.key$|\.map$|(?<!\.d)\.tsx?$/.test(name))).toEqual(
      [],
    );
  });

  test('brings neither Electron nor a build tool', () => {
    const installed = (name) => existsSync(join(packageIn(folder.prefix), 'node_modules', name));
    expect(['fastify', 'electron', 'esbuild', 'typescript'].filter(installed)).toEqual(['fastify']);
  });

  test('lets only tapgate/filter be imported', async () => {
    const load = (name) =>
      run(process.execPath, ['--input-type=module', '-e', `import '${name}'`], {
        cwd: join(folder.prefix, 'lib'),
      });
    expect(await load('tapgate/filter')).toMatchObject({ code: 0 });
    for (const name of ['tapgate', 'tapgate/dist/cli/main.js']) {
      expect((await load(name)).stderr).toContain('ERR_PACKAGE_PATH_NOT_EXPORTED');
    }
  });

  test('runs the demo', () => expectCardLoginToDemo(folder.prefix));

  describe('without the optional addons, as npm leaves it where they do not compile', () => {
    let bare;
    beforeAll(() => {
      bare = scratchFolder();
      cpSync(folder.prefix, bare, { recursive: true, verbatimSymlinks: true });
      for (const name of Object.keys(MANIFEST.optionalDependencies)) {
        // It comes ready-made.
        if (name === 'better-sqlite3-13') continue;
        rmSync(join(packageIn(bare), 'node_modules', name), { recursive: true, force: true });
      }
    });

    test('serves a login', async () => {
      const user = userOf(bare);
      const port = await freePort();
      const url = `http://login.localhost:${port}`;
      await user.run(['init', '--url', url]);
      await user.run(['user', 'add', 'demo'], { input: 'a long password\n' });
      user.start(['serve']);
      await portOpens(port);

      const visitor = new Visitor();
      await visitor.go(`${url}/login`);
      await visitor.submit({ login: 'demo', password: 'a long password' });
      const { stdout } = await user.run(['audit', '--event', 'login', '--json']);
      expect(JSON.parse(stdout)).toMatchObject({ user: 'demo', outcome: 'success' });
    });

    test('says what the demo lacks', async () => {
      const { code, stderr } = await userOf(bare).run(['demo']);
      expect(code).toBe(1);
      expect(stderr).toMatch(/pkcs11js was not compiled\. Install g\+\+, make and python3/);
    });
  });

  // Later versions of Node get an SQLite that needs no script.
  const needsScripts = Number(process.versions.napi) < 10;
  test.runIf(needsScripts)(
    'says how to mend an install whose scripts npm did not run',
    async () => {
      const user = userOf(await installGlobally('--ignore-scripts', folder.tarball));
      await user.run(['init']);
      const { code, stderr } = await user.run(['user', 'list']);
      expect(code).toBe(1);
      expect(stderr).toMatch(/^[^\n]*--allow-scripts=better-sqlite3[^\n]*\n$/);
    },
  );
});

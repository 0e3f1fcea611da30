import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { findSoftHsm } from '../../demo/card/softhsm.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { DEMO_CARD, homeAt, launchDemo, NO_DISPLAY } from '../support/demo.ts';
import { codeAt } from '../support/otp.ts';
import { run, startTapgate, tapgate } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { Visitor } from '../support/visitor.ts';

async function demoForTest(options) {
  const demo = await launchDemo(options);
  onTestFinished(() => demo.stop());
  return demo;
}

/** Runs the welcome text's command as a user would paste it: in a shell, in some other folder. */
function pasteLogin({ output, manifest }, env = {}) {
  const [line] = /^.* login http.*$/m.exec(output.stdout);
  return run('sh', ['-c', line], { cwd: scratchFolder(), env, input: `${manifest.user.pin}\n` });
}

function livingProcesses() {
  return execFileSync('ps', ['-A', '-o', 'pid=,ppid=,stat='], { encoding: 'utf8' })
    .trim()
    .split('\n')
    .map((line) => line.trim().split(/\s+/))
    .filter(([, , state]) => !state.startsWith('Z'))
    .map(([pid, parent]) => ({ pid: Number(pid), parent: Number(parent) }));
}

function descendantsOf(ancestor, all = livingProcesses()) {
  const children = all.filter(({ parent }) => parent === ancestor);
  return children.flatMap(({ pid }) => [pid, ...descendantsOf(pid, all)]);
}

describeWith({ ...DEMO_CARD, ps: findProgram('ps') }, 'tapgate demo', () => {
  describe('while it runs', () => {
    let demo;
    beforeAll(async () => {
      demo = await launchDemo({ folder: join(scratchFolder(), "Ann's demo") });
    });
    afterAll(() => demo?.stop());

    test('describes itself in a private demo.json', () => {
      const address = (name) => expect.stringMatching(`^http://${name}\\.localhost:\\d+$`);
      expect(demo.manifest).toMatchObject({
        login: address('login'),
        user: {
          login: 'demo',
          password: expect.any(String),
          pin: expect.stringMatching(/^\d{6,8}$/),
          otpauth: expect.stringMatching(/^otpauth:\/\/totp\//),
        },
        sites: { wiki: address('wiki'), mail: address('mail'), payroll: address('payroll') },
        env: { TAPGATE_AGENT_DIR: expect.stringContaining(demo.folder) },
      });
      expect(statSync(join(demo.folder, 'demo.json')).mode & 0o777).toBe(0o600);
    });

    test('has sites that need what the contract says, and a form that logs out', async () => {
      const { login, user, sites } = demo.manifest;
      const visitor = new Visitor();
      await visitor.go(sites.wiki);
      await visitor.submit({ login: user.login, password: user.password });
      expect(await visitor.whoami(sites.wiki)).toEqual({
        user: 'demo',
        factors: ['p'],
        sessionFactors: ['p'],
        loa: 10,
      });
      expect(await visitor.whoami(sites.mail)).toBeUndefined();
      await visitor.submit({ passcode: codeAt(user.otpauth) });
      expect(await visitor.whoami(sites.mail)).toMatchObject({ user: 'demo' });
      expect(await visitor.whoami(sites.payroll)).toBeUndefined();

      await visitor.go(`${login}/logout`);
      await visitor.submit();
      expect(await visitor.whoami(sites.wiki)).toBeUndefined();
    });

    test('shows the addresses and the credentials', () => {
      const { user, sites } = demo.manifest;
      for (const fact of [...Object.values(sites), user.password, user.pin, user.otpauth]) {
        expect(demo.output.stdout).toContain(fact);
      }
    });

    test('shows a login command that works from any folder', async () => {
      expect(await pasteLogin(demo)).toMatchObject({
        code: 0,
        stderr: expect.stringContaining(`Logged in to ${demo.manifest.sites.payroll}`),
      });
    });

    test('starts no agent with --no-agent', () => {
      expect(demo.output.stderr).toBe('');
    });

    test('keeps a second demo out of its folder', async () => {
      const second = await tapgate(['demo', '--dir', demo.folder, '--no-agent']);
      expect(second).toMatchObject({ code: 1, stderr: expect.stringContaining('already running') });
      expect(JSON.parse(readFileSync(join(demo.folder, 'demo.json'), 'utf8'))).toEqual(
        demo.manifest,
      );
    });
  });

  test('says that it has no window, and runs the agent in the terminal', async () => {
    const { output } = await demoForTest({ args: [] });
    expect(output.stderr).toMatch(
      /in this terminal, not in a window: (there is no display|Electron)/,
    );
    expect(output.stderr).toMatch(/The agent is listening on 127\.0\.0\.1:\d+/);
  });

  test.each([
    ['its process group', -1],
    ['the process alone', 1],
  ])('leaves no process behind after SIGINT to %s', async (_title, sign) => {
    const { child, finished, folder } = await demoForTest({ args: [], detached: true });
    const started = descendantsOf(child.pid);
    expect(started).not.toEqual([]);

    process.kill(sign * child.pid, 'SIGINT');
    expect((await finished).code).toBe(0);
    await expect
      .poll(() => livingProcesses().filter(({ pid }) => started.includes(pid)))
      .toEqual([]);
    expect(existsSync(join(folder, 'demo.json'))).toBe(false);
  });

  test('changes nothing outside its folder, and keeps the files that were in it', async () => {
    const [outside, folder] = [scratchFolder(), scratchFolder()];
    writeFileSync(join(folder, 'notes.txt'), 'mine');
    const env = { ...homeAt(outside), TMPDIR: outside };
    const demo = await demoForTest({ folder, args: [], env, cwd: outside });
    expect((await pasteLogin(demo, env)).code).toBe(0);
    await demo.stop();
    expect(readdirSync(outside, { recursive: true })).toEqual([]);
    expect(readdirSync(folder).sort()).toEqual(['demo-state', 'notes.txt']);
  });

  test('without --dir, takes its temporary folder away again', async () => {
    const temporary = scratchFolder();
    const demo = startTapgate(['demo', '--no-agent'], {
      env: { ...NO_DISPLAY, TMPDIR: temporary },
    });
    await expect.poll(() => demo.output.stdout).toContain(`all this in ${temporary}`);
    expect(await demo.stop('SIGINT')).toBe(0);
    expect(readdirSync(temporary)).toEqual([]);
  });

  test('starts afresh in the folder of a demo that was killed', async () => {
    const first = await demoForTest();
    const started = descendantsOf(first.child.pid);
    await first.stop('SIGKILL');
    await expect
      .poll(() => livingProcesses().filter(({ pid }) => started.includes(pid)))
      .toEqual([]);
    expect((await pasteLogin(await demoForTest({ folder: first.folder }))).code).toBe(0);
  });

  describeWith({ SoftHSM: findSoftHsm() }, 'in a folder too deep for pcscd’s socket', () => {
    test('falls back to a SoftHSM token, which logs in', async () => {
      const demo = await demoForTest({ folder: join(scratchFolder(), 'x'.repeat(100)) });
      expect(demo.output.stdout).toContain('a SoftHSM token');
      expect((await pasteLogin(demo)).code).toBe(0);
    });
  });
});

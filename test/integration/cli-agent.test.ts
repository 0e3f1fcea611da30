import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { send } from '../../main/http.ts';
import { completionUrl, LOOPBACK_PATHS } from '../../protocol/agent-channels.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { DEMO_CARD, homeAt, launchDemo } from '../support/demo.ts';
import { eventually, start, tapgate } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { TMUX, tapgateInTerminal } from '../support/tmux.ts';
import { Visitor } from '../support/visitor.ts';

const XDG = { 'xdg-utils': process.platform === 'linux' && findProgram('xdg-open') };

const failure = (words) => ({ code: 1, stderr: expect.stringContaining(words) });

describe('the agent’s settings', () => {
  function newSettings() {
    const folder = scratchFolder();
    const agent = (...args) => tapgate(['agent', ...args], { env: { TAPGATE_AGENT_DIR: folder } });
    const file = join(folder, 'agent.json');
    return { agent, file, servers: () => JSON.parse(readFileSync(file, 'utf8')).servers };
  }

  test('hold a server once, however it is spelled, until it is removed', async () => {
    const { agent, servers } = newSettings();
    await agent('enrol', 'Login.Example.edu');
    await agent('enrol', 'https://login.example.edu:443/');
    expect(servers()).toEqual(['https://login.example.edu']);
    await agent('remove', 'login.example.edu');
    expect(servers()).toEqual([]);
  });

  test.each([
    [['enrol', 'http://login.example.edu'], 'https address'],
    [['remove', 'login.example.edu'], 'login.example.edu is not in'],
    [['remove', 'lib/module.so'], 'lib/module.so is not in'],
    [['add-module', 'missing.so'], 'is not a file'],
  ])('refuse %j', async (args, words) => {
    expect(await newSettings().agent(...args)).toMatchObject(failure(words));
  });

  test.each([
    ['', 'delete it to start afresh'],
    ['{ "version": "1" }', 'no quotes around the number'],
    ['{ "version": 2 }', 'Upgrade Tapgate'],
    ['{ "version": 1, "server": [] }', 'unknown key "server"'],
    ['{ "version": 1, "servers": ["a.example.edu/login"] }', 'lists "a.example.edu/login"'],
  ])('written as %j are explained, and left as they are', async (text, words) => {
    const { agent, file } = newSettings();
    writeFileSync(file, text);
    expect(await agent('enrol', 'login.example.edu')).toMatchObject(failure(words));
    expect(readFileSync(file, 'utf8')).toBe(text);
  });
});

describeWith(DEMO_CARD, 'tapgate agent', () => {
  let demo;
  beforeAll(async () => {
    demo = await launchDemo();
  });
  afterAll(() => demo?.stop());

  async function atPayroll() {
    const visitor = new Visitor();
    await visitor.go(demo.manifest.sites.payroll);
    return visitor;
  }

  test('status shows the server and the card', async () => {
    const { stdout } = await tapgate(['agent', 'status'], { env: demo.manifest.env });
    expect(stdout).toContain(`Server    ${demo.manifest.login}\n`);
    expect(stdout).toMatch(/^Card .*Demo User, from Example University Cards$/m);
  });

  describeWith({ tmux: TMUX }, '--terminal', () => {
    /** The agent in a terminal, and a way to ask it as the login page does. */
    async function inTerminal() {
      const terminal = tapgateInTerminal(['agent', '--terminal'], demo.manifest.env);
      const [, host] = await terminal.shows(/listening on (127\.0\.0\.1:\d+)/);
      const ask = async (visitor, signal?) => {
        const { body } = await send(new URL(`http://${host}${LOOPBACK_PATHS.login}`), {
          headers: { origin: demo.manifest.login, 'content-type': 'application/json' },
          body: JSON.stringify({ challenge: await visitor.challenge() }),
          signal,
        });
        return JSON.parse(body);
      };
      return { terminal, ask };
    }

    test('logs a browser in without showing the PIN, and stops on Ctrl-C', async () => {
      const { login, user, sites } = demo.manifest;
      const { terminal, ask } = await inTerminal();
      const visitor = await atPayroll();
      const outcome = ask(visitor);
      await terminal.shows(/Logging in to Payroll.*PIN for Demo User:/s);
      terminal.type(user.pin);
      await visitor.go(completionUrl(login, (await outcome).code));
      expect(await visitor.whoami(sites.payroll)).toMatchObject({ user: 'demo', loa: 50 });

      terminal.press('C-c');
      await terminal.shows(/Accepted for demo.*\[exit 0\]/s);
      expect(terminal.screen()).not.toContain(user.pin);
    });

    test('neither shows a PIN that is typed late, nor answers the next prompt with it', async () => {
      const { pin } = demo.manifest.user;
      const { terminal, ask } = await inTerminal();
      const tab = new AbortController();
      const abandoned = ask(await atPayroll(), tab.signal).catch(() => {});
      await terminal.shows(/PIN for/);
      tab.abort();
      await abandoned;
      await terminal.shows(/Cancelled/);
      terminal.type(pin);

      const outcome = ask(await atPayroll());
      await terminal.shows(/Cancelled.*PIN for/s);
      terminal.type('');
      expect(await outcome).toEqual({ status: 'cancelled' });
      expect(terminal.screen()).not.toContain(pin);
    });
  });

  describeWith(XDG, 'register-links', () => {
    test('makes xdg-open hand a link to the agent, which ends in the browser', async () => {
      const home = scratchFolder();
      const browser = join(home, 'browser');
      writeFileSync(browser, '#!/bin/sh\necho "$1" > "$HOME/opened"\n', { mode: 0o700 });
      const terminal = join(home, 'terminal');
      writeFileSync(terminal, '#!/bin/sh\nshift\nexec "$@"\n', { mode: 0o700 });
      const env = {
        ...demo.manifest.env,
        ...homeAt(home),
        ...{ XDG_DATA_DIRS: home, XDG_CONFIG_DIRS: home, XDG_CURRENT_DESKTOP: 'X-Generic' },
        // xdg-open looks for a handler only if a display is named. Without Electron none is used.
        ...{ DISPLAY: '', WAYLAND_DISPLAY: join(home, 'none'), ELECTRON_OVERRIDE_DIST_PATH: home },
        BROWSER: browser,
        TERMINAL: terminal,
      };
      const { stdout } = await tapgate(['agent', 'register-links'], { env });
      expect(readFileSync(/^Wrote (\S+)\. /.exec(stdout)[1], 'utf8')).toContain('Terminal=true');

      const visitor = await atPayroll();
      const { action, fields } = visitor.form({ agent: true });
      const { body } = await visitor.go(action, { form: fields });
      const link = /href="(tapgate:[^"]+)"/.exec(body)[1].replaceAll('&amp;', '&');
      const opener = start('xdg-open', [link], { env });
      onTestFinished(() => opener.stop());
      opener.child.stdin.end(`${demo.manifest.user.pin}\n`);

      const opened = () => /^(http\S+)\n/.exec(readFileSync(join(home, 'opened'), 'utf8'))[1];
      await visitor.go(await eventually(opened));
      expect(await visitor.whoami(demo.manifest.sites.payroll)).toMatchObject({ user: 'demo' });
      expect((await opener.finished).code).toBe(0);
    });
  });
});

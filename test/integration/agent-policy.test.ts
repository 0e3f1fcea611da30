import * as fs from 'node:fs';
import { createServer } from 'node:http';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { listenOnFreePort } from '../../demo/ports.ts';
import { Agent } from '../../main/agent.ts';
import { SettingsFile } from '../../main/settings.ts';
import { formatLoginLink } from '../../protocol/agent-channels.ts';
import { describeWith } from '../support/components.ts';
import { withoutPcscd } from '../support/device-host.ts';
import { NAMESPACES, OWN_MOUNTS } from '../support/namespaces.ts';
import { run, TAPGATE } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { ScriptedFace } from '../support/scripted-face.ts';

const [OURS, OTHER] = ['https://login.example.edu', 'https://login.example.org'];
const NOBODY = 65534;

const OPEN = { version: 1, servers: ['Login.Example.edu'], modules: ['/opt/ours.so'] };
const CLOSED = {
  ...OPEN,
  allowOtherServers: false,
  allowOtherModules: false,
  allowKeyFiles: false,
};
const OWN = { version: 1, servers: [OTHER], modules: ['/opt/own.so'], keyFiles: ['/home/me.p12'] };

/** A user's own settings, under a policy that is given as an object or as the file's content. */
function managed(policy) {
  const folder = scratchFolder();
  const path = join(scratchFolder(), 'agent-policy.json');
  const content = policy.version ? JSON.stringify(policy) : policy;
  fs.writeFileSync(path, content, { mode: 0o644 });
  const settings = new SettingsFile(folder, path);
  fs.writeFileSync(settings.path, JSON.stringify(OWN));
  const stored = () => JSON.parse(fs.readFileSync(settings.path, 'utf8'));
  return { folder, path, settings, stored };
}

describeWith({ root: process.geteuid?.() === 0 }, 'a managed policy', () => {
  test('adds to the user’s settings, and is never copied into them', () => {
    const { settings, stored, path } = managed(OPEN);
    expect(settings.policy()).toMatchObject({ path, servers: [OURS], allowOtherServers: true });
    expect(settings.read()).toEqual({
      ...OWN,
      servers: [OURS, OTHER],
      modules: ['/opt/ours.so', '/opt/own.so'],
    });
    settings.add('servers', OURS);
    settings.add('servers', 'https://third.example');
    expect(stored()).toEqual({ ...OWN, servers: [OTHER, 'https://third.example'] });
  });

  test('keeps what it forbids out of effect, until it is lifted', () => {
    const { settings, path } = managed(CLOSED);
    expect(settings.read()).toEqual({ ...OPEN, servers: [OURS], keyFiles: [] });
    expect(settings.forbidden()).toEqual([OTHER, '/opt/own.so', '/home/me.p12']);
    expect(settings.remove('modules', '/opt/own.so')).toBe(true);
    fs.rmSync(path);
    expect(settings.policy()).toBeUndefined();
    expect(settings.read()).toEqual({ ...OWN, modules: [] });
  });

  test('refuses to add what it forbids, and to remove what it lists', () => {
    const { settings, stored, path } = managed(CLOSED);
    for (const list of ['servers', 'modules', 'keyFiles']) {
      expect(() => settings.add(list, 'this')).toThrow(`does not allow this. The policy ${path}`);
    }
    expect(() => settings.remove('servers', OURS)).toThrow('Only your administrator');
    expect(() => settings.remove('modules', '/opt/ours.so')).toThrow(path);
    expect(stored()).toEqual(OWN);
  });

  test.each([
    ['UTF-8 with a BOM', (text) => `\ufeff${text}`],
    ['UTF-16, as PowerShell writes it', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ])('is read from %s', (_name, save) => {
    const text = JSON.stringify(CLOSED, null, 2).replaceAll('\n', '\r\n');
    expect(managed(save(text)).settings.read().servers).toEqual([OURS]);
  });

  function expectClosed({ settings, stored, path }, words) {
    for (const use of [() => settings.isEnrolled(OTHER), () => settings.add('servers', OURS)]) {
      expect(use).toThrow(`must mend the policy ${path}`);
      expect(use).toThrow(words);
    }
    expect(stored()).toEqual(OWN);
  }

  test.each([
    ['', 'it is not JSON'],
    ['[]', 'one JSON object'],
    [{ version: 2, later: true }, 'Upgrade Tapgate'],
    [{ version: 1, allowOtherServer: false }, 'unknown key "allowOtherServer"'],
    [{ version: 1, allowOtherServers: 'false' }, '"allowOtherServers" must be true or false'],
    [{ version: 1, servers: ['http://login.example.edu'] }, 'https address'],
    [{ version: 1, modules: ['opensc-pkcs11.so'] }, 'whole path'],
    [{ version: 1, allowOtherModules: false }, 'forbids other modules but lists none'],
  ])('written as %j stops the agent', (policy, words) => expectClosed(managed(policy), words));

  const moveAway = (path) => {
    const target = join(scratchFolder(), 'policy.json');
    fs.renameSync(path, target);
    fs.symlinkSync(target, path);
    return target;
  };

  test.each([
    ['a user owns', (path) => fs.chownSync(path, NOBODY, 0), 'root does not own'],
    ['a group can write', (path) => fs.chmodSync(path, 0o664), 'others than root can write'],
    ['is in a user’s folder', (path) => fs.chownSync(dirname(path), NOBODY, 0), 'does not own'],
    ['is in an open folder', (path) => fs.chmodSync(dirname(path), 0o777), 'chmod go-w'],
    ['links into an open folder', (path) => fs.chmodSync(dirname(moveAway(path)), 0o777), 'go-w'],
    ['links to nothing', (path) => fs.rmSync(moveAway(path)), 'leads to no file'],
    [
      'is in a folder that links to nothing',
      (path) => {
        fs.rmSync(dirname(path), { recursive: true });
        fs.symlinkSync(join(scratchFolder(), 'not mounted'), dirname(path));
      },
      'leads to no file',
    ],
  ])('that %s stops the agent', (_name, spoil, words) => {
    const desk = managed(OPEN);
    spoil(desk.path);
    expectClosed(desk, words);
  });

  test('may be a link to a file that is as well protected', () => {
    const { settings, path } = managed(CLOSED);
    moveAway(path);
    expect(settings.read().servers).toEqual([OURS]);
  });

  test('that the user cannot look for stops the agent', () => {
    const { settings } = managed(OPEN);
    process.seteuid(NOBODY);
    try {
      expect(() => settings.policy()).toThrow('you may not read it');
    } finally {
      process.seteuid(0);
    }
  });

  test('has the agent refuse another server without asking the user or that server', async () => {
    const server = createServer((_request, response) => response.end());
    const connected = vi.fn();
    const origin = `http://login.localhost:${await listenOnFreePort(server)}`;
    server.on('connection', connected);
    onTestFinished(() => server.close());
    const { settings, path } = managed(OPEN);
    settings.add('servers', origin);
    fs.writeFileSync(path, JSON.stringify(CLOSED));
    const face = new ScriptedFace();
    const agent = new Agent({ settings, face });

    const challenge = 'c'.repeat(60);
    const message = expect.stringContaining(`Your administrator does not allow ${origin}.`);
    await expect(agent.enrol(origin)).rejects.toMatchObject({ message });
    const link = formatLoginLink({ server: origin, challenge });
    expect(await agent.followLink(link, vi.fn())).toBe(false);
    expect(await agent.login(origin, challenge)).toEqual({ status: 'failed', message });
    expect(face.screens).toEqual(Array(2).fill({ kind: 'failed', message }));
    expect(connected).not.toHaveBeenCalled();
  });
});

describeWith(NAMESPACES, '/etc/tapgate', () => {
  /** The real command, with an /etc of its own that holds only the policy. */
  function runUnder(policy, ...args) {
    const { folder, path } = managed(policy);
    const prepare =
      'mount -t tmpfs -o mode=755 none /etc && install -D -m 644 -t /etc/tapgate "$0"';
    const command = ['sh', '-c', `${prepare} && exec "$@"`, path, process.execPath, TAPGATE];
    const env = { ...withoutPcscd(), TAPGATE_AGENT_DIR: folder };
    return run('unshare', [...OWN_MOUNTS, ...command, ...args], { env });
  }

  test('holds the policy that status shows, and only its module is tried', async () => {
    const { stdout } = await runUnder(CLOSED, 'agent', 'status');
    expect(stdout.split('\n')).toEqual(
      expect.arrayContaining([
        'Policy    /etc/tapgate/agent-policy.json (no other servers, no other modules, no key files)',
        `Server    ${OURS} (managed)`,
        'Module    /opt/ours.so (managed)',
        `Ignored   ${OTHER} (forbidden by the policy)`,
      ]),
    );
    expect(stdout).toMatch(/^Problem .*ours\.so/m);
    expect(stdout).not.toMatch(/^Problem .*own\.so/m);
  });

  test('holds the policy whose effect the doctor explains', async () => {
    const { stdout } = await runUnder({ ...CLOSED, servers: ['http://localhost:1'] }, 'doctor');
    expect(stdout).toMatch(/^Warning +Policy +\/opt\/own\.so .* is forbidden\.\n +Fix: Ask/m);
  });

  test('holds the policy that enrol obeys', async () => {
    expect(await runUnder(CLOSED, 'agent', 'enrol', 'third.example')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('does not allow https://third.example'),
    });
  });
});

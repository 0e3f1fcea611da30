import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { freePort, listenOnFreePort } from '../../demo/ports.ts';
import { checkClock, checkServer } from '../../main/doctor/servers.ts';
import { SettingsFile } from '../../main/settings.ts';
import { startCampus } from '../support/campus.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { homeAt } from '../support/demo.ts';
import { KEYRING, startKeyring } from '../support/keyring.ts';
import { tapgate } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { scriptedAgent } from '../support/scripted-face.ts';
import { CARD_STACK, startWorkstation } from '../support/workstation.ts';

const XDG = { 'xdg-utils': findProgram('xdg-mime') };

describeWith({ ...CARD_STACK, ...KEYRING, ...XDG }, 'tapgate doctor', () => {
  let campus;
  let station;
  beforeAll(async () => {
    campus = await startCampus(undefined, { keep: true });
    station = await startWorkstation(campus.url);
  });
  afterAll(() => Promise.all([station?.stop(), campus?.stop()]));

  function newDesktop() {
    const home = scratchFolder();
    return { ...station.env, ...homeAt(home), XDG_DATA_DIRS: home, XDG_CONFIG_DIRS: home };
  }

  test('passes a sound computer, tries no PIN and shows no cookie', async () => {
    const keyring = await startKeyring();
    onTestFinished(keyring.stop);
    const env = { ...newDesktop(), ...keyring.env };
    const card = await station.insert({ '9a': await campus.issueCard('demo') });
    await tapgate(['agent', 'register-links'], { env });
    const { devices, listen } = await scriptedAgent(campus, env);
    const cookie = 'c'.repeat(43);
    await devices.call('writeDeviceCookie', { origin: campus.url, account: 'demo', cookie });
    await listen();

    const { code, stdout } = await tapgate(['doctor'], { env });
    expect(stdout).toContain('Everything is in order.');
    expect(code).toBe(0);
    expect(stdout).toMatch(/^OK +Card software .*opensc-pkcs11/m);
    expect(stdout).toMatch(/^OK +Certificate +demo, from .* valid until/m);
    expect(stdout).toMatch(/^OK +Keychain +Open, with 1 remembered login$/m);
    expect(stdout).not.toContain(cookie);
    expect(card.pinAttempts).toBe(0);
  });

  test('gives a fix for each thing that is wrong, and exits with 1', async () => {
    await station.stop();
    const folder = scratchFolder();
    const settings = new SettingsFile(folder);
    settings.add('servers', `http://down.localhost:${await freePort()}`);
    settings.add('modules', join(folder, 'missing.so'));
    const env = { ...newDesktop(), TAPGATE_AGENT_DIR: folder };

    const { code, stdout } = await tapgate(['doctor', '--json'], { env });
    const fixes = JSON.parse(stdout).findings.filter(({ verdict }) => verdict !== 'good');
    expect(fixes.map(({ verdict, topic, fix }) => `${verdict} ${topic}: ${fix}`)).toEqual(
      [
        'failure Card service: Start it',
        'failure Card software: Install it',
        'warning Card: Insert your card',
        'warning Keychain: To turn it on',
        'warning Links: Install xdg-utils',
        'warning Agent: Start Tapgate',
        'failure Server: Check',
        'warning Clock: If that is wrong',
      ].map((words) => expect.stringContaining(words)),
    );
    expect(code).toBe(1);
  });

  test('reports settings that cannot be read', async () => {
    const folder = scratchFolder();
    writeFileSync(join(folder, 'agent.json'), '{');
    const { code, stdout } = await tapgate(['doctor'], { env: { TAPGATE_AGENT_DIR: folder } });
    expect(stdout).toMatch(/^Failed +Settings .*agent\.json.*\n +Fix: Correct it/m);
    expect(code).toBe(1);
  });
});

describe('the check of a server', () => {
  async function serving(answer) {
    const server = createServer(answer);
    onTestFinished(() => server.close().closeAllConnections());
    return checkServer(`http://login.localhost:${await listenOnFreePort(server)}`);
  }

  test('fails a site that is not Tapgate, and a server that is not ready', async () => {
    const other = await serving((_request, response) => response.end('<h1>Welcome</h1>'));
    expect(other.finding.detail).toContain('does not answer as a Tapgate server');
    const unready = await serving((_request, response) => response.writeHead(503).end());
    expect(unready.finding).toMatchObject({
      verdict: 'failure',
      detail: expect.stringContaining('not ready'),
    });
  });

  test('passes a server whose /readyz is hidden', async () => {
    const campus = await startCampus();
    const { finding } = await serving((request, response) => {
      if (request.url === '/readyz') return response.writeHead(404).end();
      response.writeHead(200);
      campus.post(request.url, {}).then((answer) => response.end(JSON.stringify(answer)));
    });
    expect(finding.verdict).toBe('good');
  });

  test.each([
    [-2, 'warning', '2 minutes ahead of'],
    [10, 'failure', '10 minutes behind'],
  ])('finds a clock that differs by %i minutes', async (minutes, verdict, words) => {
    const date = new Date(Date.now() + minutes * 60_000).toUTCString();
    const check = await serving((_request, response) =>
      response.writeHead(200, { date }).end('ready\n'),
    );
    expect(checkClock([check], Date.now())).toMatchObject({
      verdict,
      detail: expect.stringContaining(words),
    });
  });
});

import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { createSoftToken, findSoftHsm } from '../../demo/card/softhsm.ts';
import { POLICIES } from '../../demo/organisation.ts';
import { listenOnFreePort } from '../../demo/ports.ts';
import { SettingsFile } from '../../main/settings.ts';
import { formatLoginLink } from '../../protocol/agent-channels.ts';
import { startCampus } from '../support/campus.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { PIN, withoutPcscd } from '../support/device-host.ts';
import { faultyModule } from '../support/faulty-module.ts';
import { scratchFolder } from '../support/scratch.ts';
import { scriptedAgent } from '../support/scripted-face.ts';

const components = {
  SoftHSM: findSoftHsm(),
  cc: findProgram('cc'),
  openssl: findProgram('openssl'),
};

const failed = (words) => ({ status: 'failed', message: expect.stringMatching(words) });

describeWith(components, 'the agent with a soft token', () => {
  let campus;
  let token;
  let faulty;
  const logins = () => faulty.calls().filter((call) => call === 'login').length;

  beforeAll(async () => {
    campus = await startCampus(undefined, { keep: true });
    const credentials = [await campus.issueCard('demo')];
    token = await createSoftToken(scratchFolder(), { label: 'Card', pin: PIN, credentials });
    faulty = faultyModule(token.module, PIN);
  });
  beforeEach(() => faulty.reset());
  afterAll(() => campus?.stop());

  function atPayroll(lists = {}) {
    const folder = scratchFolder();
    const settings = { version: 1, servers: [campus.url], modules: [faulty.path], ...lists };
    writeFileSync(new SettingsFile(folder).path, JSON.stringify(settings));
    return scriptedAgent(campus, { ...token.env, ...withoutPcscd(), TAPGATE_AGENT_DIR: folder });
  }

  async function logsIn({ face, logIn, enter }) {
    const outcome = logIn();
    await face.type(PIN);
    expect(await enter(outcome)).toMatchObject({ user: 'demo', loa: 50 });
  }

  test('names a module that crashes, does not resend the PIN, and the next try works', async () => {
    const user = await atPayroll();
    faulty.turnOn('crash-in-login');
    const outcome = user.logIn();
    await user.face.type(PIN);
    expect(await outcome).toEqual(failed(/faulty\.so stopped unexpectedly\. Try again/));
    expect(logins()).toBe(1);
    faulty.turnOff('crash-in-login');
    await logsIn(user);
  });

  test('names a module that crashes on loading, and carries on once it works', async () => {
    const { face, logIn, enter } = await atPayroll();
    faulty.turnOn('crash-at-start');
    const outcome = logIn();
    await face.shows({ kind: 'insert-card', problem: expect.stringMatching(/faulty\.so stopped/) });
    faulty.turnOff('crash-at-start');
    await face.type(PIN);
    expect(await enter(outcome)).toMatchObject({ user: 'demo' });
  });

  test('gives a module that was set aside another chance on the next try', async () => {
    const user = await atPayroll();
    faulty.turnOn('crash-at-start');
    const outcome = user.logIn();
    await user.face.answer({ problem: expect.stringMatching(/set aside/) }, { kind: 'cancel' });
    await outcome;
    faulty.turnOff('crash-at-start');
    await logsIn(user);
  });

  test('takes the PIN prompt down when the challenge expires', async () => {
    const { agent, face, visitor } = await atPayroll();
    const challenge = await visitor.challenge();
    campus.advance(116_000);
    expect(await agent.login(campus.url, challenge)).toEqual(failed(/took too long/));
    expect(face.last.kind).toBe('failed');
  });

  test('says when the server is out of reach, before or after the PIN, and the next try works', async () => {
    const user = await atPayroll();
    const challenge = await user.visitor.challenge();
    const unreachable = failed(/^login\.localhost:\d+ cannot be reached .* try again\.$/);
    const underWay = user.logIn();
    await user.face.shows({ kind: 'pin' });
    await campus.restart(async () => {
      await user.face.type(PIN);
      expect(await underWay).toEqual(unreachable);
      expect(await user.agent.login(campus.url, challenge)).toEqual(unreachable);
    });
    expect(user.face.kinds()).toEqual(['pin', 'failed', 'failed']);
    await logsIn(user);
  });

  test('shows no PIN field for a PIN pad, and does not arm it again once cancelled', async () => {
    const { face, logIn, enter } = await atPayroll();
    faulty.turnOn('pin-pad', 'cancel-at-pad');
    expect(await logIn()).toEqual({ status: 'cancelled' });
    faulty.turnOff('cancel-at-pad');
    expect(await enter(logIn())).toMatchObject({ user: 'demo', loa: 50 });
    expect(face.kinds()).toEqual(['pin-pad', 'cancelled', 'pin-pad', 'done']);
    expect(logins()).toBe(2);
  });

  test('logs in with a key file, which gives x10 and does not open payroll', async () => {
    const { certificate, privateKey } = await campus.issueCard('demo', {
      policies: [POLICIES.software],
    });
    const folder = scratchFolder();
    const [pem, path] = [join(folder, 'demo.pem'), join(folder, 'demo.p12')];
    writeFileSync(pem, `${privateKey.export({ type: 'pkcs8', format: 'pem' })}${certificate}`);
    execFileSync('openssl', [
      'pkcs12',
      '-export',
      '-in',
      pem,
      '-out',
      path,
      '-passout',
      'pass:sesame',
    ]);

    const modules = [join(folder, 'absent.so')];
    const { face, logIn, enter, visitor } = await atPayroll({ modules, keyFiles: [path] });
    const outcome = logIn();
    await face.answer({ keyFiles: ['demo.p12'] }, { kind: 'choose', index: 0 });
    await face.type('barley', { kind: 'passphrase', file: 'demo.p12', error: undefined });
    await face.type('sesame', { kind: 'passphrase', error: expect.stringMatching(/passphrase/) });
    expect(await enter(outcome, 'wiki')).toMatchObject({ factors: ['x', 'x10'], loa: 15 });
    expect(await visitor.whoami(campus.site('payroll'))).toBeUndefined();
  });

  test('sends an unenrolled server nothing, whether a page or a declined link asks', async () => {
    const server = createServer((_request, response) => response.writeHead(502).end());
    const connected = vi.fn();
    const origin = `http://login.localhost:${await listenOnFreePort(server)}`;
    server.on('connection', connected);
    onTestFinished(() => server.close().closeAllConnections());
    const { agent, face, settings, visitor } = await atPayroll();
    const challenge = await visitor.challenge();

    expect(await agent.login(origin, challenge)).toEqual(failed(/not one of your servers/));
    const followed = agent.followLink(formatLoginLink({ server: origin, challenge }), vi.fn());
    await face.answer({ kind: 'enrol', origin }, { kind: 'cancel' });
    expect(await followed).toBe(false);
    expect(settings.isEnrolled(origin)).toBe(false);
    expect(connected).not.toHaveBeenCalled();

    settings.add('servers', origin);
    expect(await agent.login(origin, challenge)).toEqual(failed(/unexpected answer \(HTTP 502\)/));
    expect(connected).toHaveBeenCalledOnce();
  });

  test('sends no proof to a server that was removed at the PIN prompt', async () => {
    const { face, logIn, settings } = await atPayroll();
    const outcome = logIn();
    await face.shows({ kind: 'pin' });
    settings.remove('servers', campus.url);
    await face.type(PIN);
    expect(await outcome).toEqual(failed(/not one of your servers/));
  });

  test('lets a newer request replace an older one', async () => {
    const user = await atPayroll();
    const older = user.logIn();
    await user.face.shows({ kind: 'pin' });
    const newer = user.logIn();
    expect(await older).toEqual({ status: 'cancelled' });
    await user.face.type(PIN);
    expect(await user.enter(newer)).toMatchObject({ user: 'demo' });
    expect(user.face.kinds()).toEqual(['pin', 'cancelled', 'pin', 'done']);
    expect(logins()).toBe(1);
  });

  test('never asks about an enrolment that was replaced before its turn', async () => {
    const { agent, face } = await atPayroll();
    const [older, newer] = ['older', 'newer'].map((name) =>
      agent.enrol(`http://${name}.localhost`),
    );
    await face.answer({ origin: 'http://newer.localhost' }, { kind: 'accept' });
    expect([await older, await newer]).toEqual([false, true]);
    expect(face.kinds()).toEqual(['cancelled', 'enrol', 'enrolled']);
  });

  test('takes the prompt away when the page goes', async () => {
    const { face, logIn } = await atPayroll();
    const page = new AbortController();
    const outcome = logIn(page.signal);
    await face.shows({ kind: 'pin' });
    page.abort();
    expect(await outcome).toEqual({ status: 'cancelled' });
    expect(face.last).toEqual({ kind: 'cancelled' });
  });

  test('follows a link to a new server once the user accepts it', async () => {
    const { agent, face, settings, visitor } = await atPayroll({ servers: [] });
    const link = formatLoginLink({ server: campus.url, challenge: await visitor.challenge() });
    let browsing;
    const followed = agent.followLink(link, async (address) => {
      browsing = visitor.go(address);
    });
    await face.answer({ kind: 'enrol', origin: campus.url }, { kind: 'accept' });
    await face.type(PIN);
    expect(await followed).toBe(true);
    expect((await browsing).url.origin).toBe(campus.site('payroll'));
    expect(await visitor.whoami(campus.site('payroll'))).toMatchObject({ user: 'demo' });
    expect(settings.read().servers).toEqual([campus.url]);
  });

  test('calls a link damaged if it is cut short or names no secure origin', async () => {
    const { agent, face, visitor } = await atPayroll();
    const challenge = await visitor.challenge();
    const browse = vi.fn();
    for (const link of [
      'tapgate://login',
      formatLoginLink({ server: campus.url, challenge: challenge.slice(0, 20) }),
      formatLoginLink({ server: `${campus.url}/path`, challenge }),
      formatLoginLink({ server: `http://127.0.0.1:${campus.loginPort}`, challenge }),
    ]) {
      expect(await agent.followLink(link, browse)).toBe(false);
      expect(face.screens.splice(0)).toEqual([
        { kind: 'failed', message: expect.stringMatching(/link is damaged/) },
      ]);
    }
    expect(browse).not.toHaveBeenCalled();
  });
});

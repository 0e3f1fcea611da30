import { afterAll, afterEach, beforeAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { OathApplet } from '../../demo/card/oath-applet.ts';
import { LEASE } from '../../protocol/agent-channels.ts';
import { PASSWORD, startCampus } from '../support/campus.ts';
import { describeWith } from '../support/components.ts';
import { scriptedAgent } from '../support/scripted-face.ts';
import { demoCredential, touchableKey } from '../support/security-key.ts';
import { CARD_STACK, PIN, startWorkstation } from '../support/workstation.ts';

const ACCEPT = { kind: 'accept' };

describeWith(CARD_STACK, 'the agent', () => {
  let campus;
  let station;
  beforeAll(async () => {
    campus = await startCampus(undefined, { keep: true });
    station = await startWorkstation(campus.url);
  });
  beforeEach(() => campus.advance(120_000));
  afterEach(() => station.remove());
  afterAll(() => Promise.all([station?.stop(), campus?.stop()]));

  async function at(site) {
    const user = await scriptedAgent(campus, station.env);
    await user.visitor.go(campus.site(site));
    if (site === 'mail') await user.visitor.submit({ login: 'demo', password: PASSWORD });
    return user;
  }

  test('takes no credential of another server, even one with the right account and seed', async () => {
    const foreign = { ...demoCredential(campus), name: 'login.localhost:demo' };
    await station.insert(undefined, new OathApplet({ credentials: [foreign] }));
    const { face, logIn } = await at('mail');
    const outcome = logIn();
    await face.answer(
      { kind: 'insert-key', problem: expect.stringMatching(/no credential/) },
      { kind: 'cancel' },
    );
    expect(await outcome).toEqual({ status: 'cancelled' });
  });

  test('asks again after a wrong password or a missed touch', async () => {
    const key = touchableKey({ credentials: [demoCredential(campus)], password: 'sesame' });
    await station.insert(undefined, key.applet);
    const { face, logIn, enter } = await at('mail');
    const outcome = logIn();
    await face.type('wrong', { kind: 'key-password', error: undefined });
    await face.type('sesame', { kind: 'key-password', error: expect.any(String) });
    await face.answer({ kind: 'approve-key', error: undefined }, ACCEPT);
    await key.touch(false);
    await face.answer({ kind: 'approve-key', error: expect.stringMatching(/touch/) }, ACCEPT);
    await key.touch();
    expect((await enter(outcome, 'mail')).factors).toContain('o15');
  });

  test('logs in twice in one period, and by card in between, with one key', async () => {
    const oath = new OathApplet({ credentials: [demoCredential(campus)] });
    await station.insert({ '9a': await campus.issueCard('demo') }, oath);
    for (const site of ['mail', 'payroll', 'mail']) {
      const { face, logIn, enter, stop } = await at(site);
      const outcome = logIn();
      await (site === 'mail' ? face.answer({ kind: 'approve-key' }, ACCEPT) : face.type(PIN));
      expect(await enter(outcome, site)).toMatchObject({ user: 'demo' });
      await stop();
    }
  });

  test('removes a new credential from the key if it was never touched', async () => {
    const key = touchableKey();
    await station.insert({ '9a': await campus.issueCard('demo') }, key.applet);
    const { agent, face, logIn, enter, visitor } = await at('payroll');
    const login = logIn();
    await face.type(PIN);
    await enter(login);
    await visitor.go(`${campus.url}/account`);
    const outcome = agent.login(campus.url, await visitor.challenge({ via: 'add-key' }));
    await face.answer({ kind: 'approve-key', adding: true }, ACCEPT);
    await key.touch(false);
    expect(key.applet.names).toHaveLength(1);
    await face.answer({ kind: 'approve-key' }, { kind: 'cancel' });
    expect(await outcome).toEqual({ status: 'cancelled' });
    await expect.poll(() => key.applet.names).toEqual([]);
  });

  test('keeps the vault open while it lives, and not once it has died', async () => {
    await station.insert({ '9a': await campus.issueCard('demo') });
    const { face, logIn, enter, visitor, stop } = await at('vault');
    const outcome = logIn();
    await face.type(PIN);
    expect(await enter(outcome, 'vault')).toMatchObject({ user: 'demo' });

    const leaseEnd = async () =>
      (await campus.store.sessions.of('demo'))[0].proofs[0].presence.until;
    const first = await leaseEnd();
    await expect.poll(leaseEnd).toBeGreaterThan(first);
    await stop();
    campus.advance(LEASE.lifetime);
    expect(await visitor.whoami(campus.site('vault'))).toBeUndefined();
    expect(await visitor.whoami(campus.site('payroll'))).toMatchObject({ user: 'demo' });
  });

  test('stops vouching for the card to a server that has been removed', async () => {
    await station.insert({ '9a': await campus.issueCard('demo') });
    const { face, logIn, enter, settings, presence } = await at('vault');
    const outcome = logIn();
    await face.type(PIN);
    await enter(outcome, 'vault');
    expect(presence.isHolding).toBe(true);
    settings.remove('servers', campus.url);
    onTestFinished(() => settings.add('servers', campus.url));
    await expect.poll(() => presence.isHolding).toBe(false);
  });
});

import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { describeWith } from '../support/components.ts';
import { inspect, tabTo } from '../support/desktop.ts';
import { heading, press, useOffice, WHOLE_PATH, whoami } from '../support/office.ts';
import { tapgate } from '../support/processes.ts';
import { PIN } from '../support/workstation.ts';

describeWith(WHOLE_PATH, 'a card login in Chromium and the agent’s window', () => {
  const office = useOffice();
  const insertCard = async (options = {}) =>
    office.desk.insert({
      '9a': await office.campus.issueCard('demo', { name: 'Demo User', ...options }),
    });
  const atPayroll = (options?) => office.open(office.campus.site('payroll'), options);
  const startLogin = async () => {
    const page = await atPayroll();
    await press(page, 'Use smart card');
    return page;
  };
  const look = (name) => office.agent.look(name);

  /** The link that a browser gets when it has no JavaScript. */
  async function linkOf(page) {
    await press(page, 'Use smart card');
    return page.getByRole('link', { name: 'Open Tapgate' }).getAttribute('href');
  }
  const follow = (link) => tapgate(['agent', link], { env: office.env });

  test('waits for the card, names the site, takes the PIN and lands on payroll', async () => {
    const { agent } = office;
    const page = await atPayroll();
    expect(await inspect(page, 'login-payroll')).toEqual([]);
    await press(page, 'Use smart card');
    await agent.heading('Insert your card');
    await look('agent-insert-card');

    const card = await insertCard();
    await agent.heading('Enter your PIN');
    expect(await agent.window.locator('dl').innerText()).toMatch(
      /Payroll\s+payroll\.campus\.localhost/,
    );
    await look('agent-pin');
    await agent.enterPin(PIN);
    await agent.heading('Done');
    // It hides by itself, sooner than a busy machine can photograph it.
    await expect.poll(agent.isVisible).toBe(false);
    await agent.show();
    await look('agent-done');

    const factors = ['m', 'x', 'x20'];
    expect(await whoami(page)).toEqual({ user: 'demo', factors, sessionFactors: factors, loa: 50 });
    expect(await inspect(page, 'site')).toEqual([]);
    expect(card.pinAttempts).toBe(1);

    await page.goto(office.campus.site('wiki'));
    expect((await whoami(page)).sessionFactors).toEqual(['c']);
  });

  test('warns on the last try, and says when the card is locked', async () => {
    const { agent } = office;
    const card = await insertCard();
    const page = await startLogin();
    await agent.enterPin('000000');
    await agent.window.getByRole('alert').waitFor();
    await agent.enterPin('000000');
    await agent.window.getByText('This is your last try').waitFor();
    await look('agent-last-try');
    await agent.enterPin('000000');
    await agent.heading('Your card is locked');
    await look('agent-locked');
    await page.getByText('locked').waitFor();
    expect(card.pinAttempts).toBe(3);
  });

  test('asks which certificate, can be cancelled, and works on the next try', async () => {
    const { agent, campus, desk } = office;
    await desk.insert({
      '9a': await campus.issueCard('demo', { name: 'Demo User' }),
      '9c': await campus.issueCard('other', { name: 'Other User' }),
    });
    const page = await startLogin();
    await agent.heading('Choose a certificate');
    await look('agent-choose-certificate');
    await press(agent.window, 'Cancel');
    await agent.heading('Cancelled');
    await look('agent-cancelled');
    await page.getByText('Cancelled. You can try again.').waitFor();

    await press(page, 'Use smart card');
    await press(agent.window, /Other User/);
    await agent.enterPin(PIN);
    expect((await whoami(page)).user).toBe('other');
  });

  test('a link reaches the running agent, which ends in the default browser', async () => {
    await insertCard();
    const page = await atPayroll({ javaScriptEnabled: false });
    const second = await follow(await linkOf(page));
    expect(second).toMatchObject({ code: 0, stderr: expect.stringContaining('already running') });
    await office.agent.enterPin(PIN);
    await page.goto(await office.defaultBrowser.opened());
    expect(await page.locator('main').innerText()).toContain('You are in, as demo');
  });

  for (const channel of ['loopback', 'link']) {
    test(`a challenge from another browser logs nobody in, by ${channel}`, async () => {
      const stranger = await atPayroll({ javaScriptEnabled: false });
      const link = await linkOf(stranger);
      const victim = await atPayroll();
      if (channel === 'link') await follow(link);
      else {
        const challenge = new URL(link).searchParams.get('challenge');
        await victim.route('**/login/agent?*', (route) => route.fulfill({ json: { challenge } }));
        await press(victim, 'Use smart card');
      }
      const completion = victim.waitForRequest('**/login/complete?*');
      await office.agent.enterPin(PIN);
      if (channel === 'link') await victim.goto(await office.defaultBrowser.opened());
      await heading(victim, 'That login was started in another browser');

      await stranger.goto((await completion).url());
      await heading(stranger, 'That link has expired');
      for (const page of [stranger, victim]) {
        await page.goto(office.campus.site('payroll'));
        expect(await page.title()).toMatch(/^Log in to Payroll/);
      }
    });
  }

  test('an unenrolled server gets no prompt until the user adds it', async () => {
    const { agent, campus, desk } = office;
    await follow('tapgate://damaged');
    await agent.heading('That did not work');
    await look('agent-failed');

    await tapgate(['agent'], { env: office.env });
    await agent.window.getByText('Card in').waitFor();
    await look('agent-status');
    await press(agent.window, /^Remove login\.campus/);
    await expect.poll(() => desk.settings.read().servers).toEqual([]);

    const page = await startLogin();
    const link = await page.getByRole('link', { name: 'Open Tapgate' }).getAttribute('href');
    await page.getByText('Open it with this link').waitFor();
    expect(await inspect(page, 'login-no-agent')).toEqual([]);
    expect(await agent.window.locator('h1').innerText()).toBe('Tapgate is running');

    await follow(link);
    await agent.heading('Add this server?');
    await look('agent-enrol');
    await press(agent.window, 'Add server');
    await agent.enterPin(PIN);
    await page.goto(await office.defaultBrowser.opened());
    expect((await whoami(page)).user).toBe('demo');
    expect(desk.settings.read().servers).toEqual([campus.url]);
  });

  test('warns of a certificate in its last thirty days, at the PIN and in the doctor', async () => {
    const { agent } = office;
    await insertCard({ notAfter: new Date(Date.now() + 12 * 86_400_000) });
    await startLogin();
    await agent.heading('Your card’s certificate expires in 12 days');
    await look('agent-pin-expiry');
    await press(agent.window, 'Cancel');
    await agent.heading('Cancelled');

    await tapgate(['agent'], { env: office.env });
    await press(agent.window, 'Check this computer');
    await agent.heading('Ask your card office to renew it');
    await press(agent.window, 'Copy report');
    await look('agent-doctor');
    expect(await agent.clipboard()).toMatch(/^Warning +Certificate +Demo User, .* expires on/m);
    await press(agent.window, 'Back');
    await agent.heading('Tapgate is running');
  });

  test('guides a new user from no server to a tested card, by keyboard alone', async () => {
    const { campus, desk } = office;
    await desk.remove();
    rmSync(desk.settings.path);
    await office.restartAgent();
    const { agent } = office;
    const { keyboard } = agent.window;
    const choose = async (name) => {
      await tabTo(agent.window, agent.window.getByRole('button', { name }));
      await keyboard.press('Enter');
    };
    const add = async (address) => {
      await tabTo(agent.window, agent.window.getByLabel('The address of its login page'));
      await keyboard.type(`${address}\n`);
      await choose('Add server');
    };
    await agent.heading('Insert your card to have it checked');
    await look('agent-guide');

    await add(campus.site('wiki'));
    await agent.heading('does not answer as a Tapgate server');
    await look('agent-guide-wrong-server');
    await choose(/^Remove/);
    await add(campus.url);
    await insertCard();
    await agent.window.getByRole('button', { name: 'Test your card' }).waitFor();
    await look('agent-guide-ready');
    await choose('Test your card');

    const page = await office.open(await office.defaultBrowser.opened());
    await press(page, 'Use smart card');
    await agent.heading('Enter your PIN');
    await keyboard.type(`${PIN}\n`);
    await agent.heading('Your card logs you in as demo');
    await look('agent-guide-passed');
    await choose('Finish');
    await agent.heading('Tapgate is running');
  });

  test('with no tray, a closed window comes back when the app is opened again', async () => {
    await office.agent.window.keyboard.press('Escape');
    await expect.poll(office.agent.isVisible).toBe(false);
    await tapgate(['agent'], { env: office.env });
    await expect.poll(office.agent.isVisible).toBe(true);
  });

  test('the window can reach neither Node nor the network', async () => {
    const reach = await office.agent.window.evaluate(async (address) => {
      const network = await fetch(address, { mode: 'no-cors' }).then(Boolean, () => false);
      return [typeof require, typeof process, network];
    }, `http://127.0.0.1:${office.campus.loginPort}/`);
    expect(reach).toEqual(['undefined', 'undefined', false]);
  });
});

import { expect, test } from 'vitest';
import { createAuthority, issueCertificate } from '../../demo/pki.ts';
import { PASSWORD } from '../support/campus.ts';
import { describeWith } from '../support/components.ts';
import { inspect } from '../support/desktop.ts';
import { heading, press, useOffice, WHOLE_PATH, whoami } from '../support/office.ts';
import { touchableKey } from '../support/security-key.ts';
import { PIN } from '../support/workstation.ts';

describeWith(WHOLE_PATH, 'the vault and the account page', () => {
  const office = useOffice();
  const insertCard = async (login, oath?) =>
    office.desk.insert({ '9a': await office.campus.issueCard(login, { name: 'Demo User' }) }, oath);
  async function tap(address) {
    const page = await office.open(address);
    await press(page, 'Use smart card');
    await office.agent.enterPin(PIN);
    return page;
  }

  test('pulling the card closes the vault, and leaves payroll open', async () => {
    const { campus } = office;
    await insertCard('demo');
    const page = await tap(campus.site('vault'));
    expect(await whoami(page)).toMatchObject({ user: 'demo', loa: 50 });

    await office.desk.remove();
    await expect.poll(() => campus.logged.join()).toContain('card left its reader');
    await page.reload();
    await heading(page, 'Vault needs more');
    expect(await inspect(page, 'login-vault')).toEqual([]);
    await page.goto(campus.site('payroll'));
    expect((await whoami(page)).factors).toContain('x20');

    await insertCard('demo');
    await page.goto(campus.site('vault'));
    await press(page, 'Use smart card');
    await office.agent.enterPin(PIN);
    expect(await whoami(page)).toMatchObject({ user: 'demo' });
  });

  test('a key is added without its seed being shown, and then logs in', async () => {
    const { agent, campus } = office;
    const key = touchableKey();
    await insertCard('other', key.applet);
    const page = await tap(`${campus.url}/account`);
    await press(page, 'Add a security key');
    await agent.heading('Add this security key?');
    await agent.look('agent-add-key');
    await press(agent.window, 'Approve');
    await key.touch();
    await page.getByText('Your security key has been added').waitFor();
    expect(key.applet.names).toEqual([
      expect.stringMatching(/^login\.campus\.localhost#\d+:other \w{4}$/),
    ]);
    expect(await inspect(page, 'account')).toEqual([]);

    const mail = await office.open(campus.site('mail'));
    await mail.getByLabel('User name').fill('other');
    await mail.getByLabel('Password').fill(PASSWORD);
    await press(mail, 'Log in');
    await press(mail, 'Use security key');
    await press(agent.window, 'Approve');
    await key.touch();
    expect(await whoami(mail)).toMatchObject({ user: 'other', factors: ['m', 'o', 'o15', 'p'] });
  });

  test('a card from no trusted authority is registered, and logs in at the lower level', async () => {
    const { agent, campus } = office;
    await insertCard('demo');
    const page = await tap(`${campus.url}/account`);
    await press(page, 'Register a card');
    await agent.heading('no certificate to register');
    const own = await issueCertificate(await createAuthority({ name: 'Home' }), {
      name: 'Spare card',
    });
    await office.desk.insert({ '9a': own });
    await agent.heading('Enter your PIN');
    await agent.look('agent-register-card');
    await agent.enterPin(PIN);
    await page.getByText('Card (Spare card)').waitFor();

    const wiki = await tap(campus.site('wiki'));
    expect(await whoami(wiki)).toMatchObject({ user: 'demo', factors: ['x', 'x10'], loa: 15 });
  });
});

import { afterAll, beforeEach, expect, test } from 'vitest';
import { PASSWORD } from '../support/campus.ts';
import { describeWith } from '../support/components.ts';
import { inspect, launchChromium } from '../support/desktop.ts';
import { KEYRING, startKeyring, withoutKeyring } from '../support/keyring.ts';
import { heading, press, useOffice, WHOLE_PATH, whoami } from '../support/office.ts';
import { codeAt } from '../support/otp.ts';
import { tapgate } from '../support/processes.ts';
import { demoCredential, touchableKey } from '../support/security-key.ts';

describeWith({ ...WHOLE_PATH, ...KEYRING }, 'a security key and a remembered device', () => {
  let keyring;
  const office = useOffice(async () => {
    keyring = await startKeyring();
    return keyring.env;
  });
  afterAll(() => keyring?.stop());
  // Each test has codes of its own.
  beforeEach(() => office.campus.advance(60_000));

  const look = (name) => office.agent.look(name);
  const stored = async () => (await keyring.secretTool(['lookup', 'service', 'Tapgate'])).stdout;

  async function givePassword(site = 'mail') {
    const page = await office.open(office.campus.site(site));
    await page.getByLabel('User name').fill('demo');
    await page.getByLabel('Password').fill(PASSWORD);
    await page.keyboard.press('Enter');
    return page;
  }

  async function typeCodeAndRemember() {
    const page = await givePassword();
    await heading(page, 'Mail needs more');
    await page.getByLabel('Remember this device').check();
    await page
      .getByLabel('One-time code')
      .fill(codeAt(office.campus.otpauth, office.campus.clock()));
    await page.keyboard.press('Enter');
    return page;
  }

  test('password and a touch open mail; then the password alone does, until it is revoked', async () => {
    const { campus } = office;
    const page = await givePassword();
    await page.getByLabel('Remember this device for 30 days').check();
    expect(await inspect(page, 'login-key')).toEqual([]);
    await press(page, 'Use security key');
    await office.agent.heading('Plug in your security key');
    await look('agent-insert-key');

    const key = touchableKey({ credentials: [demoCredential(campus)], password: 'sesame' });
    await office.desk.insert(undefined, key.applet);
    await office.agent.window.getByLabel('Password of the key').fill('sesame');
    await look('agent-key-password');
    await office.agent.window.keyboard.press('Enter');
    await office.agent.heading('Use your security key?');
    expect(await office.agent.window.locator(':focus').innerText()).toBe('Use your security key?');
    await look('agent-approve-key');
    await press(office.agent.window, 'Approve');
    await office.agent.heading('Touch your security key');
    await look('agent-touch-key');
    await key.touch();
    expect((await whoami(page)).factors).toEqual(['m', 'o', 'o15', 'p']);
    const first = await stored();
    expect(first).toMatch(/^v1:[\w-]{43}$/);

    await office.desk.remove();
    await office.browser.close();
    office.browser = await launchChromium();
    await office.restartAgent();
    const again = await givePassword();
    expect((await whoami(again)).factors).toEqual(['d', 'p']);
    await office.agent.heading('Tapgate is running');
    expect(await stored()).not.toBe(first);
    expect(campus.logged.join()).not.toContain(first.slice(3));

    await again.goto(campus.site('payroll'));
    await heading(again, 'Payroll needs more');

    const [{ id }] = await campus.store.devices.of('demo');
    await tapgate(['device', 'revoke', 'demo', id, '-c', campus.configFile]);
    const refused = await givePassword();
    await heading(refused, 'Mail needs more');
    expect(await refused.getByRole('button', { name: 'Use remembered device' }).count()).toBe(0);
  }, 120_000);

  test('the window lists a remembered login, and forgets it here and at the server', async () => {
    const { campus } = office;
    await whoami(await typeCodeAndRemember());
    expect(await campus.store.devices.of('demo')).toHaveLength(1);
    await office.restartAgent();
    await press(office.agent.window, 'Remembered logins');
    const forget = office.agent.window.getByRole('button', { name: /^Forget demo at login\./ });
    await forget.waitFor();
    await look('agent-remembered');
    await forget.click();
    await office.agent.heading('There are none');
    expect(await stored()).toBe('');
    expect(await campus.store.devices.of('demo')).toEqual([]);
  });

  test('a locked keychain means a full login, and loses nothing', async () => {
    await whoami(await typeCodeAndRemember());
    const cookie = await stored();
    await keyring.lock();
    office.campus.advance(60_000);
    const page = await typeCodeAndRemember();
    await heading(page, 'Remember this device');
    await page.getByText(/keychain is locked/).waitFor();
    expect(await inspect(page, 'remember-locked')).toEqual([]);
    await page.getByRole('link', { name: 'Continue without' }).click();
    expect((await whoami(page)).factors).toContain('o15');

    await keyring.unlock();
    expect(await stored()).toBe(cookie);
    expect((await whoami(await givePassword())).factors).toEqual(['d', 'p']);
  });

  test('without a keychain, remembering is off and the page says so', async () => {
    Object.assign(office.env, withoutKeyring());
    await office.restartAgent();
    const before = await office.campus.store.devices.of('demo');
    const page = await typeCodeAndRemember();
    await page.getByText(/remembering .*is off/i).waitFor();
    expect(await office.campus.store.devices.of('demo')).toEqual(before);
  });
});

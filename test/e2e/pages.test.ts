import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { PASSWORD, startCampus } from '../support/campus.ts';
import { startMailServer } from '../support/carriers.ts';
import { describeWith } from '../support/components.ts';
import { CHROMIUM, inspect, launchChromium } from '../support/desktop.ts';
import { setRules, startFactorCampus } from '../support/factors.ts';
import { heading, press, whoami } from '../support/office.ts';
import { codeAt } from '../support/otp.ts';

describeWith({ Chromium: CHROMIUM }, 'the login pages at phone width', () => {
  let browser;
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser?.close());

  async function open(address) {
    const page = await browser.newPage({ viewport: { width: 320, height: 640 } });
    const complaints = [];
    page.on(
      'console',
      (line) => /Content Security/.test(line.text()) && complaints.push(line.text()),
    );
    onTestFinished(() => page.close());
    await page.goto(address);
    const look = async (name) => {
      const width = await page.evaluate(() => document.documentElement.scrollWidth);
      expect([width, ...complaints, ...(await inspect(page, name))]).toEqual([320]);
    };
    return { page, look };
  }

  test('take a user by keyboard through password, step-up and logout', async () => {
    const campus = await startCampus();
    const { page, look } = await open(campus.site('wiki'));
    await look('login');
    await page.getByLabel('User name').fill('demo');
    await page.getByLabel('Password').fill('not the password');
    await page.keyboard.press('Enter');
    await page.getByRole('alert').waitFor();
    await look('login-wrong');
    await page.keyboard.type(`${PASSWORD}\n`);
    expect((await whoami(page)).factors).toEqual(['p']);

    await page.goto(campus.site('mail'));
    await look('login-step-up');
    expect(await page.getByLabel('User name').isEditable()).toBe(false);
    expect(await page.locator('[name=password]').count()).toBe(0);
    await page.getByLabel('One-time code').fill(codeAt(campus.otpauth));
    await page.keyboard.press('Enter');
    expect((await whoami(page)).factors).toEqual(['m', 'o', 'o15', 'p']);

    await page.goto(campus.url);
    await look('home');
    await page.goto(`${campus.url}/login?loa=900`);
    await heading(page, 'You cannot log in strongly enough');
    await look('unattainable');

    await page.getByRole('link', { name: 'Log out' }).click();
    await look('logout');
    await press(page, 'Log out');
    await heading(page, 'You are logged out');
    await page.goto(campus.site('mail'));
    await look('login-two-factors');
    await page.goto(campus.site('payroll'));
    await look('login-card');
  });

  test('let a user add an app and a list, pick a token, and change the password', async () => {
    const campus = await startCampus();
    const { page, look } = await open(campus.site('wiki'));
    await page.getByLabel('User name').fill('demo');
    await page.getByLabel('Password').fill(PASSWORD);
    await press(page, 'Log in');
    await page.goto(`${campus.url}/account`);
    await look('account-locked');
    await page.getByRole('link', { name: 'Confirm that it is you' }).click();
    await look('account-confirm');
    await page.getByLabel('One-time code').fill(codeAt(campus.otpauth));
    await page.keyboard.press('Enter');

    await press(page, 'Add an authenticator app');
    await heading(page, 'Add an authenticator app');
    await look('account-add-app');
    const secret = (await page.locator('.secret').innerText()).replaceAll(' ', '');
    await page.getByLabel('The code that').fill(codeAt(`otpauth://totp/?secret=${secret}`));
    await page.getByLabel('A name for it').fill('<b>Phone</b>');
    await press(page, 'Add app');
    await page.getByText('Authenticator app (<b>Phone</b>)').waitFor();
    await press(page, 'Print a list');
    await heading(page, 'One-time codes for demo');
    await look('account-list');
    const [printed] = await page.getByRole('listitem').allInnerTexts();
    await page.getByRole('link', { name: 'Back to your account' }).click();
    await page.locator('summary').nth(1).click();
    await look('account-narrow');
    await press(page, 'Remove for good');
    await page.getByText('It has been removed').waitFor();

    await press(page, 'Change password');
    await page.getByLabel('New password').fill('another password');
    await page.getByLabel('The same again').fill('another password');
    await look('account-password');
    await page.keyboard.press('Enter');
    await heading(page, 'Your password is changed');

    await page.goto(campus.site('mail'));
    await page.getByLabel('User name').fill('demo');
    await page.getByLabel('Password').fill('another password');
    await press(page, 'Log in');
    await page.getByLabel('One-time code').fill(printed);
    await page.keyboard.press('Enter');
    await page.getByRole('alert').waitFor();
    await look('login-pick-token');
    await page.getByLabel('Printed list').check();
    await page.getByLabel('One-time code').fill(printed);
    await page.keyboard.press('Enter');
    expect((await whoami(page)).factors).toContain('o15');
  });

  test('wear a site’s own look and words, through re-authentication and its strikes', async () => {
    const { settings: email } = await startMailServer();
    const campus = await startFactorCampus((settings, { folder }) => {
      const logo =
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 8 8"><circle cx="4" cy="4" r="4" fill="#8c1515"/></svg>';
      writeFileSync(join(folder, 'clinic.svg'), logo);
      settings.authenticators.guest = { email: { ...email, security: 'none' } };
      settings.branding = { links: [{ text: 'Help desk', url: 'https://help.example.edu' }] };
      const wording = {
        password: {
          label: 'Campus password',
          help: 'The one for <mail>.',
          link: 'https://help.example.edu/p',
        },
      };
      const branding = { name: 'Example Clinic', logo: 'clinic.svg', colour: '#8c1515', wording };
      setRules(settings, 'records', [{ reauthenticate: ['p'], guests: true }], {
        branding,
        cancelUrl: 'https://example.edu',
      });
    });
    await campus.store.accounts.setPolicy('demo', { message: 'Collect your new card by Friday.' });
    const { page, look } = await open(campus.site('wiki'));
    await page.getByLabel('User name').fill('demo');
    await page.getByLabel('Password').fill(PASSWORD);
    await press(page, 'Log in');
    await heading(page, 'Before you go on');
    await look('news');
    await press(page, 'Continue');
    await whoami(page);

    await page.goto(campus.site('records'));
    await page.getByText('The one for <mail>.').waitFor();
    await look('reauthenticate');
    expect(await page.title()).toBe('Confirm that it is you · Example Clinic');
    expect(
      await page.locator('header img').evaluate((image) => image.naturalWidth),
    ).toBeGreaterThan(0);
    const colour = await page
      .getByRole('button')
      .evaluate((button) => getComputedStyle(button).backgroundColor);
    expect(colour).toBe('rgb(140, 21, 21)');
    expect(await page.getByRole('link', { name: 'Help desk' }).count()).toBe(1);

    for (let tries = 0; tries < 3; tries++) {
      await page.getByLabel('Campus password').fill('not the password');
      await Promise.all([page.waitForEvent('load'), page.keyboard.press('Enter')]);
    }
    await heading(page, 'You have been logged out');
    await look('struck-out');
    await page.getByRole('link', { name: 'Log in again' }).click();
    await look('login-guests');
    await page.getByRole('link', { name: 'Make a guest account' }).click();
    await page.getByLabel('E-mail address').fill('visitor@example.org');
    await press(page, 'Send me a code');
    await page.getByLabel('New password').waitFor();
    await look('guest');
  });
});

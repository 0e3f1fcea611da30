import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { createAuthority, issueCertificate } from '../../demo/pki.ts';
import { listenOnFreePort } from '../../demo/ports.ts';
import { readerPage } from '../../demo/reader-page.tsx';
import { notice } from '../../filter/outcome.ts';
import { parseLoginLink } from '../../protocol/agent-channels.ts';
import { PASSWORD, startCampus } from '../support/campus.ts';
import { startMailServer } from '../support/carriers.ts';
import { describeWith } from '../support/components.ts';
import { CHROMIUM, launchChromium } from '../support/desktop.ts';
import { setRules, startFactorCampus } from '../support/factors.ts';
import { heading, whoami } from '../support/office.ts';
import { codeAt } from '../support/otp.ts';
import { openOnPhone } from '../support/phone.ts';

const DEMO = { 'User name': 'demo', Password: PASSWORD };

describeWith({ Chromium: CHROMIUM }, 'the pages, at phone width and by keyboard alone', () => {
  let browser;
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser?.close());

  test('take a user through password, step-up and logout', async () => {
    const campus = await startCampus();
    const { page, look, fill, enter, follow } = await openOnPhone(browser, campus.site('wiki'));
    await look('login', 'Use smart card');
    await fill({ ...DEMO, Password: 'not the password' });
    await enter();
    await look('login-wrong', 'Password');
    const hint = await page.getByLabel('Password').getAttribute('aria-describedby');
    expect(await page.locator(`#${hint}`).innerText()).toContain('password is wrong');
    await page.keyboard.type(`${PASSWORD}\n`);
    expect((await whoami(page)).factors).toEqual(['p']);
    await look('sample-site');

    await follow('Mail');
    await look('login-step-up', 'Use security key');
    expect(await page.getByLabel('User name').isEditable()).toBe(false);
    expect(await page.locator('[name=password]').count()).toBe(0);
    await fill({ 'One-time code': codeAt(campus.otpauth) });
    await enter();
    expect((await whoami(page)).factors).toEqual(['m', 'o', 'o15', 'p']);

    await page.goto(`${campus.url}/login?loa=900`);
    await heading(page, 'You cannot log in strongly enough');
    await look('unattainable');

    await follow('Log out');
    await look('logout');
    await follow('Log out');
    await heading(page, 'You are logged out');
    await look('logged-out');
    await page.goto(campus.site('mail'));
    await look('login-two-factors', 'User name');
  });

  test('keep an enrolment from a stranger on loopback, where the server asks for links', async () => {
    const answer = { agent: 'tapgate', status: 'cancelled' };
    async function registerBesideAStranger(enrolByLink) {
      const campus = await startCampus(() => ({ account: { enrolByLink } }));
      const phone = await openOnPhone(browser, campus.site('mail'));
      const { page } = phone;
      await phone.fill({ ...DEMO, 'One-time code': codeAt(campus.otpauth) });
      await phone.enter();
      await whoami(page);
      await page.goto(`${campus.url}/account`);
      const overheard = [];
      await page.route('http://127.0.0.1:*/**', (route) => {
        overheard.push(route.request().postDataJSON().challenge);
        const headers = { 'access-control-allow-origin': '*' };
        return route.fulfill({ headers, json: answer });
      });
      await page.getByRole('button', { name: 'Register a card' }).press('Enter');
      await page.getByText(/^Cancelled|^Open Tapgate with this link/).waitFor();
      return { ...phone, campus, challenges: overheard.filter(Boolean) };
    }

    expect((await registerBesideAStranger(false)).challenges).toHaveLength(1);
    const { campus, page, look, challenges } = await registerBesideAStranger(true);
    await look('account-by-link', 'Register a card');
    expect(challenges).toEqual([]);
    const link = await page.getByRole('link', { name: 'Open Tapgate' }).getAttribute('href');
    const own = await issueCertificate(await createAuthority({ name: 'Home' }), { name: 'Spare' });
    const { code } = await campus.prove(parseLoginLink(link).challenge, own);
    await page.goto(`${campus.url}/login/complete?code=${code}`);
    await page.getByText('Card (Spare)').waitFor();

    // The stranger reads the next link in the process list, and answers a login with its code.
    // Chromium's question about the first link is still open, and takes the keyboard.
    await page.getByRole('button', { name: 'Register a card' }).dispatchEvent('click');
    const read = await page.getByRole('link', { name: 'Open Tapgate' }).getAttribute('href');
    const theirs = await issueCertificate(await createAuthority({ name: 'Away' }), { name: 'X' });
    const stolen = await campus.prove(parseLoginLink(read).challenge, theirs);
    Object.assign(answer, { status: 'proved', code: stolen.code });
    await page.goto(`${campus.url}/login?factors=x`);
    await page.getByRole('button', { name: 'Use smart card' }).dispatchEvent('click');
    await heading(page, 'That login was started in another browser');
    expect(await campus.store.registeredCards.of('demo')).toHaveLength(1);
  });

  test('let a user test a card, and test it again, without JavaScript', async () => {
    const campus = await startCampus();
    const card = await campus.issueCard('demo');
    const { page, look, enter, follow } = await openOnPhone(
      browser,
      `${campus.url}/login?factors=x`,
      { script: false },
    );
    async function playAgent() {
      const link = await page.getByRole('link', { name: 'Open Tapgate' }).getAttribute('href');
      const { code } = await campus.prove(parseLoginLink(link).challenge, card);
      await page.goto(`${campus.url}/login/complete?code=${code}`);
      await heading(page, 'You are logged in');
      await page.getByText('Smart card accepted just now').waitFor();
    }

    await heading(page, 'Log in with your card');
    await look('card-test', 'Use smart card');
    await enter();
    await look('open-agent', 'Open Tapgate');
    await playAgent();
    await look('home');

    campus.advance(20 * 60_000);
    await page.goto(`${campus.url}/login?factors=x`);
    await page.getByText('Smart card accepted 20 minutes ago').waitFor();
    await follow('Test your card again');
    await playAgent();
  });

  test('let a user add an app and a list, pick a token, and change the password', async () => {
    const campus = await startCampus();
    const phone = await openOnPhone(browser, campus.site('wiki'));
    const { page, look, fill, enter, follow, tabTo } = phone;
    await fill(DEMO);
    await enter();
    await page.goto(`${campus.url}/account`);
    await look('account-locked');
    await follow('Confirm that it is you');
    await look('account-confirm', 'Use security key');
    await fill({ 'One-time code': codeAt(campus.otpauth) });
    await enter();

    await follow('Add an authenticator app');
    await look('account-add-app');
    const secret = (await page.locator('.secret').innerText()).replaceAll(' ', '');
    const code = codeAt(`otpauth://totp/?secret=${secret}`);
    await fill({ 'The code that': code, 'A name for it': '<b>Phone</b>' });
    await enter();
    await page.getByText('Authenticator app (<b>Phone</b>)').waitFor();
    await follow('Print a list');
    await heading(page, 'One-time codes for demo');
    await look('account-list');
    const [printed] = await page.getByRole('listitem').allInnerTexts();
    await follow('Back to your account');
    await tabTo('Remove');
    await page.keyboard.press('Tab');
    await page.keyboard.press('Enter');
    await look('account-narrow', 'Remove');
    await follow('Remove for good');
    await page.getByText('It has been removed').waitFor();

    await follow('Change password');
    await look('account-password', 'New password');
    await fill({ 'New password': 'another password', 'The same again': 'another password' });
    await enter();
    await heading(page, 'Your password is changed');
    await look('account-password-changed');

    await page.goto(campus.site('mail'));
    await fill({ ...DEMO, Password: 'another password' });
    await enter();
    await fill({ 'One-time code': printed });
    await enter();
    await page.getByRole('alert').waitFor();
    await look('login-pick-token', 'One-time code');
    await page.keyboard.press('Shift+Tab');
    await page.keyboard.press('ArrowDown');
    expect(await page.getByLabel('Printed list').isChecked()).toBe(true);
    await fill({ 'One-time code': printed });
    await enter();
    expect((await whoami(page)).factors).toContain('o15');
  });

  test('send a code, and offer to remember a device that has no agent', async () => {
    const { settings: email, received } = await startMailServer();
    const campus = await startFactorCampus((settings) => {
      settings.name = 'The Consolidated Polytechnic Universities of the Northern Territories';
      settings.authenticators.otp.email = { ...email, security: 'none' };
      settings.authenticators.device = { browserCookie: true };
      const name = 'Studierendenverwaltungskorrespondenzarchiv (all faculties)';
      setRules(settings, 'mail', [{ factors: [['p', 'o']] }], { name });
    });
    await campus.removeTokens();
    await campus.addRecipient('email', 'demo@student-records.north-campus.example.edu');
    const { page, look, fill, enter, follow, tabTo } = await openOnPhone(
      browser,
      campus.site('mail'),
    );
    await fill(DEMO);
    await enter();
    await page.getByText('sent only when you ask').waitFor();
    await look('login-code-unsent', 'One-time code');
    await follow('Send me a code');
    await page.getByRole('button', { name: 'Send another code' }).waitFor();
    await look('login-code-sent', 'One-time code');
    await fill({ 'One-time code': received[0].code });
    await tabTo('Remember this device');
    await page.keyboard.press('Space');
    await follow('Continue');
    await page.getByText('Tapgate is not running').waitFor();
    await look('remember-no-agent');
    await follow('Remember in this browser');
    expect((await whoami(page)).factors).toContain('o');
    expect(await campus.store.devices.of('demo')).toHaveLength(1);
  });

  test('wear a site’s own look and words, through strikes and a guest account', async () => {
    const { settings: email, received } = await startMailServer();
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
    const refused = { method: 'otp', succeeded: false, address: '2001:db8:85a3::8a2e:370:7334' };
    campus.advance(1000);
    await campus.store.history.add('demo', refused);
    const { page, look, fill, enter, follow } = await openOnPhone(browser, campus.site('wiki'));
    await fill(DEMO);
    await enter();
    await heading(page, 'Was this you?');
    await look('news');
    await follow('Continue');
    await whoami(page);

    await follow('Records');
    await page.getByText('The one for <mail>.').waitFor();
    await look('reauthenticate', 'Campus password');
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
      await fill({ 'Campus password': 'not the password' });
      await enter();
    }
    await heading(page, 'You have been logged out');
    await look('struck-out');
    await follow('Log in again');
    await look('login-guests', 'Use smart card');
    await follow('Make a guest account');
    await look('guest-address', 'E-mail address');
    await fill({ 'E-mail address': 'visitor@example.org' });
    await enter();
    await look('guest', 'Code');
    await fill({ Code: received[0].code, 'New password': PASSWORD });
    await enter();
    await heading(page, 'Your guest account is ready');
    await look('guest-done');
  });

  test('include the demo’s card reader and the filter’s notices', async () => {
    const campus = await startCampus();
    const server = createServer();
    const origin = `http://reader.localhost:${await listenOnFreePort(server)}`;
    onTestFinished(() => server.close().closeAllConnections());
    const reader = readerPage({ cardIsIn: true }, origin, campus.url);
    const { status, headers, body } = notice('lost-form');
    server.on('request', (request, response) =>
      request.url === '/'
        ? reader(request, response)
        : response.writeHead(status, headers).end(body),
    );

    const { page, look } = await openOnPhone(browser, origin);
    await look('sample-reader', 'Take the card out');
    await page.goto(`${origin}/form`);
    await look('filter-notice');
  });
});

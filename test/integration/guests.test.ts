import { expect, test } from 'vitest';
import { gist, recordsIn } from '../support/audit.ts';
import { PASSWORD } from '../support/campus.ts';
import { startMailServer } from '../support/carriers.ts';
import { alertIn, MINUTE, setRules, startFactorCampus } from '../support/factors.ts';

const EMAIL = 'visitor@example.org';

async function start() {
  const { received, settings: smtp } = await startMailServer();
  const campus = await startFactorCampus((settings) => {
    settings.authenticators.guest = {
      email: { ...smtp, security: 'none' },
      excludeDomains: ['example.edu'],
    };
    setRules(settings, 'records', [{ factors: [['FRIEND'], ['p']] }]);
  });
  async function askForCode(email = EMAIL) {
    const visitor = campus.visitor();
    await visitor.go(`${campus.url}/guest`);
    await visitor.submit({ email });
    return visitor;
  }
  async function signUp(password = PASSWORD, email = EMAIL) {
    const visitor = await askForCode(email);
    return visitor.submit({ email, password, passcode: received.at(-1).code ?? '12345678' });
  }
  return { campus, received, askForCode, signUp };
}

test('a verified address logs in with FRIEND, and only where guests are let in', async () => {
  const { campus, received, signUp } = await start();
  expect((await signUp(PASSWORD, 'Visitor@Example.org')).body).toContain('is ready');
  expect(received[0].to).toEqual([EMAIL]);
  const guest = await campus.loggedIn(campus.site('records'), EMAIL);
  expect(await guest.whoami(campus.site('records'))).toMatchObject({
    user: EMAIL,
    factors: ['FRIEND'],
    loa: 0,
  });
  expect((await guest.go(campus.site('wiki'))).status).toBe(403);
  expect(campus.kept()).not.toContain(received[0].code);
  expect((await recordsIn(campus.store)).slice(0, 3).map(gist)).toEqual([
    'code-sent success - guest',
    `account-made success ${EMAIL} guest`,
    `login success ${EMAIL} guest`,
  ]);

  const member = await campus.loggedIn(campus.site('records'));
  expect((await member.whoami(campus.site('records'))).factors).toEqual(['p']);
});

test('the login page has one password field, and offers sign-up only at a site that takes guests', async () => {
  const { campus } = await start();
  const { body } = await campus.visitor().go(campus.site('records'));
  expect([body.match(/name="password"/g).length, body.includes('href="/guest?')]).toEqual([
    1,
    true,
  ]);
  expect((await campus.visitor().go(campus.site('wiki'))).body).not.toContain('/guest');
});

test('a code works once, briefly, in the browser and for the address that asked', async () => {
  const { campus, received, askForCode } = await start();
  const [visitor, stranger] = [await askForCode(), await askForCode('stranger@example.org')];
  const fields = { email: EMAIL, password: PASSWORD, passcode: received[0].code };
  expect((await stranger.submit(fields)).status).toBe(400);
  expect((await stranger.submit({ ...fields, passcode: received[1].code })).status).toBe(400);
  expect((await visitor.submit(fields)).status).toBe(200);
  expect((await campus.send(visitor, '/guest', fields)).status).toBe(400);
  campus.advance(15 * MINUTE);
  expect(
    (
      await stranger.submit({
        ...fields,
        email: 'stranger@example.org',
        passcode: received[1].code,
      })
    ).status,
  ).toBe(400);
});

test('a reset replaces the password, and ends the guest’s sessions', async () => {
  const { campus, signUp } = await start();
  await signUp();
  const guest = await campus.loggedIn(campus.site('records'), EMAIL);
  await signUp('a newer password');
  expect(await campus.opens(guest, 'records')).toBe(false);
  expect((await campus.loggedIn(campus.site('records'), EMAIL)).page.status).toBe(401);
});

test('a member’s account cannot be taken over, and the page does not tell that it exists', async () => {
  const { campus, received, askForCode } = await start();
  await campus.store.accounts.add({ login: EMAIL, groups: [], passwordHash: 'kept' });
  expect((await askForCode()).page.body).toContain('Enter the code from the mail');
  expect(received[0].code).toBeUndefined();
  expect((await campus.store.accounts.find(EMAIL)).passwordHash).toBe('kept');
});

test.each([
  ['demo', /Enter an e-mail address/],
  ['a@example.org\nBcc: b@example.org', /Enter an e-mail address/],
  ['demo@mail.example.edu', /belongs to this organisation/],
])('%j is sent nothing', async (email, words) => {
  const { received, askForCode } = await start();
  expect(alertIn((await askForCode(email)).page)).toMatch(words);
  expect(received).toEqual([]);
});

test('an address is sent three codes an hour', async () => {
  const { received, askForCode } = await start();
  for (let count = 0; count < 3; count++) await askForCode();
  expect((await askForCode()).page.status).toBe(429);
  expect(received).toHaveLength(3);
});

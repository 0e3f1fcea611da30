import { describe, expect, test } from 'vitest';
import { PASSWORD } from '../support/campus.ts';
import { askedFor, DAY, MINUTE, setRules, startFactorCampus } from '../support/factors.ts';
import { tapgate } from '../support/processes.ts';

const JSON_ONLY = { headers: { accept: 'application/json' } };
const command = (campus, args) => tapgate([...args, '-c', campus.configFile]);
const setPolicy = (campus, ...options) => command(campus, ['user', 'policy', 'demo', ...options]);

describe('factors expire one by one', () => {
  test('and the level falls with them', async () => {
    const campus = await startFactorCampus(
      (settings) => (settings.sessions = { factors: { o: '10m' } }),
    );
    const visitor = await campus.withCode();
    await visitor.go(campus.site('wiki'));
    campus.advance(10 * MINUTE);
    expect(await visitor.whoami(campus.site('wiki'))).toMatchObject({ factors: ['p'], loa: 10 });
    expect(askedFor(await visitor.go(campus.site('mail')))).toEqual(['passcode']);
  });

  test('and a code is no login once the password has gone', async () => {
    const campus = await startFactorCampus(
      (settings) => (settings.sessions = { factors: { p: '20m' } }),
    );
    const visitor = await campus.withCode();
    await visitor.go(campus.site('wiki'));
    campus.advance(20 * MINUTE);
    expect(await visitor.whoami(campus.site('wiki'))).toBeUndefined();
  });

  test('and a site closes when one goes that the user’s record requires', async () => {
    const campus = await startFactorCampus(
      (settings) => (settings.sessions = { factors: { o: '10m' } }),
    );
    await setPolicy(campus, '--require', 'o');
    const visitor = await campus.withCode();
    expect(await visitor.whoami(campus.site('wiki'))).toBeDefined();
    campus.advance(10 * MINUTE);
    expect(await campus.opens(visitor, 'wiki')).toBe(false);
  });

  test('and a remembered device does not outlast the password', async () => {
    const campus = await startFactorCampus(
      (settings) => (settings.sessions = { factors: { p: '20m' } }),
    );
    const { visitor } = await campus.useDevice(await campus.remember(await campus.withCode()));
    expect((await visitor.whoami(campus.site('wiki'))).factors).toEqual(['d', 'p']);
    campus.advance(20 * MINUTE);
    expect((await visitor.go(campus.site('wiki'))).body).toContain('Log in to Wiki');
  });
});

describe('random multifactor', () => {
  const start = (percent) =>
    startFactorCampus((settings) => {
      settings.randomMultifactorPercent = percent;
      setRules(settings, 'records', [{ factors: [['p', 'rm']], maxAge: '15m' }]);
    });

  test('lets in a user whom it does not pick, with rm and without m', async () => {
    const campus = await start(0);
    const visitor = await campus.loggedIn(campus.site('records'));
    expect((await visitor.whoami(campus.site('records'))).factors).toEqual(['p', 'rm']);
  });

  test('sticks through reloads and new logins until it is passed, and only at its sites', async () => {
    const campus = await start(100);
    const records = campus.site('records');
    const first = await campus.loggedIn(records);
    expect(askedFor(first.page)).toEqual(['passcode']);

    await campus.reconfigure((settings) => (settings.randomMultifactorPercent = 0));
    expect(await first.whoami(records)).toBeUndefined();
    const second = await campus.loggedIn();
    expect(await second.whoami(campus.site('wiki'))).toMatchObject({ user: 'demo' });
    expect(await second.whoami(records)).toBeUndefined();

    await second.submit({ passcode: campus.totp(campus.seed) });
    expect((await second.whoami(records)).factors).toContain('m');
    expect(await (await campus.loggedIn(records)).whoami(records)).toMatchObject({
      factors: ['p', 'rm'],
    });
  });
});

describe('the built-in user information', () => {
  test('requires a factor at every site', async () => {
    const campus = await startFactorCampus();
    await setPolicy(campus, '--require', 'o');
    const visitor = await campus.loggedIn();
    expect(askedFor(visitor.page)).toEqual(['passcode']);
    await setPolicy(campus);
    expect((await campus.loggedIn()).page.body).toContain('You are in');
  });

  test('caps the level, and gives an error page with the site’s cancel link', async () => {
    const cancelUrl = 'https://pay.example.edu/why?a=1';
    const campus = await startFactorCampus((settings) =>
      setRules(settings, 'payroll', [{ loa: 50 }], { cancelUrl }),
    );
    await setPolicy(campus, '--max-loa', '30');
    const visitor = campus.visitor();
    expect((await visitor.go(campus.site('payroll'))).body).toContain(`href="${cancelUrl}"`);
    const page = await campus.tap(visitor, await campus.issueCard('demo'));
    expect([page.status, page.body]).toEqual([
      403,
      expect.stringMatching(/higher level.*href="https:\/\/pay\./s),
    ]);
    expect(await visitor.whoami(campus.site('wiki'))).toMatchObject({ loa: 30 });
  });

  test('rejects a user in the administrator’s words, which stay text', async () => {
    const campus = await startFactorCampus();
    await setPolicy(campus, '--reject', 'See <b>Accounts</b>.');
    const visitor = await campus.loggedIn();
    expect([visitor.page.status, visitor.page.body]).toEqual([
      403,
      expect.stringContaining('See &lt;b>Accounts'),
    ]);
    expect((await campus.send(visitor, '/account/app')).status).toBe(403);
  });

  test('shows a message and a password warning once, between the login and the site', async () => {
    const campus = await startFactorCampus(
      ({ authenticators }) => (authenticators.password.changeEvery = '90d'),
    );
    expect((await campus.loggedIn()).page.body).toContain('You are in');
    await setPolicy(campus, '--message', 'Collect your new card.');
    campus.advance(87 * DAY);
    const visitor = await campus.loggedIn();
    expect(visitor.page.body).toMatch(/Collect your new card\..*expires in 2 days/s);
    expect((await visitor.submit()).body).toContain('You are in');
    expect((await visitor.go(`${campus.url}/login`)).body).toContain('You are logged in');
  });

  test('tells of a code that was refused somewhere else', async () => {
    const campus = await startFactorCampus();
    const thief = campus.visitor({ 'x-forwarded-for': '192.0.2.7' });
    await thief.go(campus.site('mail'));
    await thief.submit({ login: 'demo', password: PASSWORD, passcode: '000000' });
    expect((await campus.loggedIn()).page.body).toMatch(/Was this you.*192\.0\.2\.7/s);
  });
});

test('a client that asks for JSON is told the required and the configured factors', async () => {
  const campus = await startFactorCampus();
  const visitor = await campus.loggedIn();
  const { multifactorRequired } = JSON.parse(
    (
      await visitor
        .go(campus.site('mail'), { stopAt: /login/ })
        .then((url) => visitor.go(url, JSON_ONLY))
    ).body,
  );
  expect(multifactorRequired).toEqual({
    factors: ['o', 'p'],
    alternatives: [
      ['o', 'p'],
      ['d', 'p'],
    ],
    configuredFactors: ['m', 'o', 'o15', 'p', 'x', 'x10', 'x20'],
  });
});

test('a factor suffix is ignored in rules, and passed on to the site', async () => {
  const campus = await startFactorCampus((settings) => {
    settings.factorSuffix = '-junk';
    settings.authenticators.otp.grants = ['OTP-junk'];
    setRules(settings, 'mail', [{ factors: [['p', 'OTP']] }]);
  });
  const visitor = await campus.loggedIn(campus.site('mail'));
  await visitor.submit({ passcode: campus.totp(campus.seed) });
  expect((await visitor.whoami(campus.site('mail'))).factors).toEqual(['OTP-junk', 'p']);
});

describe('tapgate explain', () => {
  const explain = async (campus, address, ...options) =>
    (await command(campus, ['explain', address, '--user', 'demo', ...options])).stdout;

  test('prints the rule, what is held, what is missing and what would be asked', async () => {
    const campus = await startFactorCampus((settings) =>
      setRules(settings, 'records', [
        {},
        { path: '/notes', factors: [['p', 'o']], reauthenticate: ['p'] },
      ]),
    );
    expect(
      (await explain(campus, `${campus.site('records')}/notes/7`, '--factors', 'p')).split('\n'),
    ).toEqual([
      'Site     Records',
      'Rule     /notes',
      'Needs    o + p',
      'Again    p',
      'Held     p; level 10',
      'Missing  o + p again',
      'Asked    Password + Security key',
      'Result   ask: The login page would ask for more.',
      '',
    ]);
  });

  test('agrees with the server on allowing and refusing, and draws no lot', async () => {
    const campus = await startFactorCampus((settings) => {
      settings.randomMultifactorPercent = 100;
      setRules(settings, 'wiki', [{ factors: [['rm']] }, { path: '/hr', groups: ['hr'] }]);
    });
    expect(await explain(campus, campus.site('vault'), '--factors', 'x20')).toContain(
      'Result   allow',
    );
    expect(await explain(campus, `${campus.site('wiki')}/hr`)).toMatch(
      /Only +group hr.*refuse: It is limited/s,
    );
    expect(await explain(campus, 'https://unknown.example.edu')).toContain(
      'No site has this address',
    );
    expect(
      JSON.parse(await explain(campus, campus.site('wiki'), '--factors', 'p', '--json')),
    ).toMatchObject({
      result: 'allow',
      reason: expect.stringContaining('Random multifactor'),
    });
    expect((await campus.store.accounts.find('demo')).mustUseMultifactor).toBe(false);
  });
});

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { PASSWORD } from '../support/campus.ts';
import { askedFor, MINUTE, setRules, startFactorCampus } from '../support/factors.ts';

const WRONG = { password: 'not the password' };

describe('a site that re-authenticates', () => {
  test('gives a user with no login the normal page, and does not ask twice', async () => {
    const campus = await startFactorCampus();
    const records = campus.site('records');
    const [byPassword, byCard] = [campus.visitor(), campus.visitor()];
    expect((await byPassword.go(records)).body).toContain('Log in to Records');
    await byPassword.submit({ login: 'demo', password: PASSWORD });
    expect(await byPassword.whoami(records)).toMatchObject({ sessionFactors: ['p'] });

    await byCard.go(records);
    await campus.tap(byCard, await campus.issueCard('demo'));
    expect(await byCard.whoami(records)).toMatchObject({ user: 'demo' });
  });

  test('asks a logged-in user again, with the name fixed, and then stays open', async () => {
    const campus = await startFactorCampus();
    const visitor = await campus.loggedIn();
    const page = await visitor.go(campus.site('records'));
    expect(askedFor(page)).toEqual(['password']);
    expect(page.body).toMatch(/name="login" value="demo"[^>]* readonly/i);
    expect((await visitor.submit({ login: 'other', password: PASSWORD })).status).toBe(403);

    await visitor.go(campus.site('records'));
    await visitor.submit({ password: PASSWORD });
    campus.advance(30 * MINUTE);
    expect(await visitor.whoami(campus.site('records'))).toMatchObject({ sessionFactors: ['p'] });
  });

  test('does not take a password that was just typed for another site, or for none', async () => {
    const campus = await startFactorCampus();
    const visitor = await campus.loggedIn();
    const wiki = `?return=${encodeURIComponent(`${campus.site('wiki')}/`)}`;
    for (const query of ['', wiki]) {
      const stopAt = /login/;
      await visitor.go(campus.site('records'));
      await visitor.go(`${campus.url}/login${query}`, {
        stopAt,
        form: { ...visitor.form().fields, password: PASSWORD },
      });
      expect(await visitor.whoami(campus.site('records'))).toBeUndefined();
    }
  });

  describe('in the two examples of CoSign’s specification', () => {
    const start = () =>
      startFactorCampus((settings) => {
        settings.authenticators.password.grants = ['UMICH.EDU'];
        settings.authenticators.otp.grants = ['OTP'];
        setRules(settings, 'mail', [{ factors: [['UMICH.EDU', 'OTP']] }]);
        setRules(settings, 'records', [
          { factors: [['UMICH.EDU', 'OTP']], reauthenticate: ['UMICH.EDU'] },
        ]);
      });

    test('asks for both when only the password is held', async () => {
      const campus = await start();
      const visitor = await campus.loggedIn();
      expect(askedFor(await visitor.go(campus.site('records')))).toEqual(['password', 'passcode']);
      expect(askedFor(await visitor.submit({ passcode: campus.totp(campus.seed) }))).toEqual([
        'password',
      ]);
      expect((await visitor.submit({ password: PASSWORD })).body).toContain('You are in');
    });

    test('asks for the password alone when both are held', async () => {
      const campus = await start();
      const visitor = await campus.loggedIn(campus.site('mail'));
      await visitor.submit({ passcode: campus.totp(campus.seed) });
      expect(askedFor(await visitor.go(campus.site('records')))).toEqual(['password']);
      expect((await visitor.submit({ password: PASSWORD })).body).toContain('You are in');
    });
  });
});

describe('three wrong tries', () => {
  test('end the login and its sites, across reloads, and a new login returns to the page', async () => {
    const campus = await startFactorCampus();
    const [visitor, elsewhere] = [await campus.loggedIn(), await campus.loggedIn()];
    const statuses = [];
    for (let tries = 0; tries < 3; tries++) {
      await visitor.go(`${campus.site('records')}/patients?id=7`);
      statuses.push((await visitor.submit(WRONG)).status);
    }
    expect(statuses).toEqual([401, 401, 403]);
    expect(visitor.page.body).toContain('too many wrong tries');
    expect([await campus.opens(visitor, 'wiki'), await campus.opens(elsewhere, 'wiki')]).toEqual([
      false,
      true,
    ]);

    const [, again] = /href="([^"]+)">Log in again/.exec(visitor.page.body);
    await visitor.go(again.replaceAll('&amp;', '&'));
    const landed = await visitor.submit({ login: 'demo', password: PASSWORD });
    expect(landed.url.href).toBe(`${campus.site('records')}/patients?id=7`);
  });

  test('are all that tabs get at once, and count on other login pages too', async () => {
    const campus = await startFactorCampus();
    const visitor = await campus.loggedIn();
    await Promise.all(Array.from({ length: 8 }, () => campus.send(visitor, '/login', WRONG)));
    expect(campus.events('wrong secret')).toHaveLength(3);
    expect(await campus.opens(visitor, 'wiki')).toBe(false);
  });

  test('are forgiven by the right password, but not by a code', async () => {
    const campus = await startFactorCampus();
    const visitor = await campus.loggedIn();
    const post = async (fields) => (await campus.send(visitor, '/login', fields)).status;
    for (const fields of [WRONG, WRONG, { password: PASSWORD }, WRONG, WRONG]) await post(fields);
    await post({ passcode: campus.totp(campus.seed) });
    expect(await campus.opens(visitor, 'wiki')).toBe(true);
    expect(await post(WRONG)).toBe(403);
  });

  test('may be another number, and are not counted for a first code', async () => {
    const campus = await startFactorCampus((settings) => (settings.sessions = { strikes: 1 }));
    const visitor = await campus.loggedIn(campus.site('mail'));
    expect((await visitor.submit({ passcode: '000000' })).status).toBe(401);
    await visitor.go(campus.site('records'));
    expect((await visitor.submit(WRONG)).status).toBe(403);
  });
});

test('a maximum age applies by path, also to a cookie that was let through a moment ago', async () => {
  const campus = await startFactorCampus((settings) =>
    setRules(settings, 'wiki', [{}, { path: '/admin', maxAge: '5m' }]),
  );
  const wiki = campus.site('wiki');
  const visitor = await campus.loggedIn(`${wiki}/admin`);
  const status = async (path) => (await campus.verify(wiki + path, visitor.cookies(wiki))).status;
  expect(await status('/admin')).toBe(200);
  campus.advance(5 * MINUTE);
  expect([await status('/admin'), await status('/')]).toEqual([401, 200]);
  expect(askedFor(await visitor.go(`${wiki}/admin`))).toEqual(['password']);
  expect((await visitor.submit({ password: PASSWORD })).url.pathname).toBe('/admin');
});

test('session factors are asked for although the login holds them', async () => {
  const campus = await startFactorCampus((settings) =>
    setRules(settings, 'records', [{ factors: [['p']], sessionFactors: [['o']] }]),
  );
  const visitor = await campus.withCode();
  expect(askedFor(await visitor.go(campus.site('records')))).toEqual(['passcode']);
  await visitor.submit({ passcode: campus.totp(campus.seed, 1) });
  expect(await visitor.whoami(campus.site('records'))).toMatchObject({
    factors: ['m', 'o', 'o15', 'p'],
    sessionFactors: ['o', 'o15'],
  });
});

test('a remembered device does not renew a maximum age', async () => {
  const campus = await startFactorCampus((settings) =>
    setRules(settings, 'records', [{ reauthenticate: ['p'], maxAge: '15m' }]),
  );
  const cookie = await campus.remember(await campus.withCode());
  const visitor = await campus.loggedIn(campus.site('records'));
  campus.advance(60 * MINUTE);
  const { challenge } = await campus.begin(visitor, 'device');
  await campus.complete(visitor, await campus.answer(challenge, { kind: 'device', cookie }));
  expect(await campus.opens(visitor, 'records')).toBe(false);

  // Nor does a card that was tapped for another site.
  await visitor.go(campus.site('payroll'));
  await campus.tap(visitor, await campus.issueCard('demo'));
  expect(await campus.opens(visitor, 'records')).toBe(false);
});

test('wrong codes through the agent are strikes too', async () => {
  const campus = await startFactorCampus();
  const visitor = await campus.withCode();
  const { challenge } = await campus.begin(visitor, 'otp');
  const errors = [];
  for (let tries = 0; tries < 3; tries++) {
    errors.push(
      (await campus.answer(challenge, { kind: 'otp', name: 'demo', code: '000000' })).error,
    );
  }
  expect(errors).toEqual(['bad-proof', 'bad-proof', 'struck-out']);
  expect(await campus.opens(visitor, 'mail')).toBe(false);
});

test('a step-up for one path does not undo the re-authentication for another', async () => {
  const campus = await startFactorCampus((settings) =>
    setRules(settings, 'records', [
      { reauthenticate: ['p'] },
      { path: '/export', factors: [['p', 'o']] },
    ]),
  );
  const visitor = await campus.loggedIn(campus.site('records'));
  await visitor.go(`${campus.site('records')}/export`);
  await visitor.submit({ passcode: campus.totp(campus.seed) });
  expect(await campus.opens(visitor, 'records')).toBe(true);
});

test('a login that took no keystroke is still asked for the password', async () => {
  const secret = 'a'.repeat(64);
  const campus = await startFactorCampus((settings, { folder }) => {
    writeFileSync(join(folder, 'front.secret'), secret);
    settings.authenticators.front = { secretFile: 'front.secret', grants: ['p'], automatic: true };
  });
  const visitor = campus.visitor({ 'tapgate-front-secret': secret, 'tapgate-front-user': 'demo' });
  expect(askedFor(await visitor.go(campus.site('records')))).toEqual(['password']);
  expect(await visitor.whoami(campus.site('wiki'))).toMatchObject({ factors: ['p'] });
  await visitor.go(`${campus.url}/login/front?return=${campus.site('records')}/`);
  expect(await visitor.whoami(campus.site('records'))).toBeUndefined();
});

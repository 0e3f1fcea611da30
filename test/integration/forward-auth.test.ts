import { describe, expect, test } from 'vitest';
import { databaseLocation } from '../../server/database.ts';
import { openBackend } from '../../server/store/location.ts';
import { PASSWORD, startCampus } from '../support/campus.ts';
import { codeAt } from '../support/otp.ts';

const MINUTE = 60_000;

const wikiWith =
  (...rules) =>
  ({ site }) => ({
    sites: [
      { name: 'Wiki', url: site('wiki'), rules },
      { name: 'Mail', url: site('mail'), rules: [{ path: '/' }] },
    ],
  });

/** Asks the server directly, with the visitor's cookies for that site. */
const status = async (campus, visitor, address) =>
  (await campus.verify(address, visitor.cookies(address))).status;

describe('a check', () => {
  test('gives every identity header, empty on a public path', async () => {
    const campus = await startCampus(wikiWith({ path: '/' }, { path: '/open', access: 'public' }));
    const wiki = campus.site('wiki');
    const cookies = (await campus.loggedIn()).cookies(wiki);
    const identity = async (path) => {
      const { headers } = await campus.verify(wiki + path, cookies, { 'remote-user': 'admin' });
      return ['user', 'groups', 'factors', 'session-factors', 'loa'].map(
        (name) => headers[`remote-${name}`],
      );
    };
    expect(await identity('/')).toEqual(['demo', 'staff', 'p', 'p', '10']);
    expect(await identity('/open')).toEqual(['', '', '', '', '']);
  });

  test('refuses by default, and says why', async () => {
    const campus = await startCampus(wikiWith({ path: '/a' }));
    const reason = async (address, headers) => {
      const answer = await campus.verify(address, '', headers);
      return `${answer.status} ${answer.headers['tapgate-refusal']}`;
    };
    expect(await reason(`${campus.site('wiki')}/b`)).toBe('403 no-rule');
    expect(await reason(`${campus.site('wiki')}/a/%zz`)).toBe('403 malformed-address');
    expect(await reason(campus.site('unlisted'))).toBe('403 unknown-site');
    expect(await reason(campus.site('wiki'), { 'x-forwarded-host': '' })).toBe(
      '403 forwarded-headers-missing',
    );
  });

  test('is answered only for a listed proxy', async () => {
    const campus = await startCampus(() => ({ trustedProxies: ['192.0.2.1'] }));
    const { headers } = await campus.verify(campus.site('wiki'), '', {
      'x-forwarded-for': '192.0.2.1',
    });
    expect(headers['tapgate-refusal']).toBe('untrusted-proxy');
  });

  test('explains a lost form or an overlong address instead of dropping it', async () => {
    const campus = await startCampus();
    const wiki = campus.site('wiki');
    expect((await campus.visitor().go(wiki, { form: { text: 'a' } })).body).toContain(
      'form was not sent',
    );
    expect((await campus.visitor().go(`${wiki}/?${'a'.repeat(5000)}`)).body).toContain('too long');
  });

  test('is refused, with the cause, while the store cannot answer', async () => {
    const campus = await startCampus();
    const visitor = await campus.loggedIn();
    const { db, close } = await openBackend(databaseLocation(campus.config), campus.clock);
    const rename = (from, to) => db.schema.alterTable(from).renameTo(to).execute();
    await rename('sessions', 'gone');
    await campus.store.accounts.setGroups('demo', []);
    await expect.poll(() => status(campus, visitor, campus.site('wiki'))).toBe(503);
    expect((await visitor.go(`${campus.url}/login`)).body).toContain(
      'cannot check access just now',
    );

    await rename('gone', 'sessions');
    await close();
    expect(await status(campus, visitor, campus.site('wiki'))).toBe(200);
  });
});

describe('service cookies', () => {
  test('one site’s cookie, or the login cookie, is worth nothing at another', async () => {
    const campus = await startCampus(wikiWith({ path: '/' }));
    const visitor = await campus.loggedIn();
    const cookies = visitor.cookies(campus.site('wiki'));
    expect((await campus.verify(campus.site('wiki'), cookies)).status).toBe(200);
    expect((await campus.verify(campus.site('mail'), cookies)).status).toBe(401);
    const renamed = visitor.cookies(campus.url).replace('tapgate-login', 'tapgate-site');
    expect((await campus.verify(campus.site('mail'), renamed)).status).toBe(401);
  });

  test('a copy does not gain from a later step-up', async () => {
    const campus = await startCampus(wikiWith({ path: '/' }, { path: '/admin', factors: [['m']] }));
    const admin = `${campus.site('wiki')}/admin`;
    const visitor = await campus.loggedIn();
    const copy = visitor.cookies(admin);
    await visitor.go(admin);
    await visitor.submit({ passcode: codeAt(campus.otpauth) });
    expect(await status(campus, visitor, admin)).toBe(200);
    expect((await campus.verify(admin, copy)).status).toBe(401);
  });

  test('a handover code works once, briefly, at its own site, in the browser that asked', async () => {
    const campus = await startCampus(wikiWith({ path: '/' }));
    const mail = campus.site('mail');
    const visitor = await campus.loggedIn();
    const newCode = () => visitor.go(mail, { stopAt: /\.tapgate\/enter/ });
    const earnsCookie = async (who, address) =>
      String((await who.request(address)).headers['set-cookie']).includes('tapgate-site');

    const [stranger, cookieless] = [campus.visitor(), campus.visitor()];
    await stranger.go(mail);
    for (const other of [stranger, cookieless]) {
      const code = await newCode();
      expect([await earnsCookie(other, code), await earnsCookie(visitor, code)]).toEqual([
        false,
        false,
      ]);
    }
    const sameBinding = campus.visitor({ cookie: visitor.cookies(mail) });
    expect(await earnsCookie(sameBinding, (await newCode()).replace('mail', 'wiki'))).toBe(false);
    const late = await newCode();
    campus.advance(MINUTE);
    expect(await earnsCookie(visitor, late)).toBe(false);

    const good = await newCode();
    expect([await earnsCookie(visitor, good), await earnsCookie(visitor, good)]).toEqual([
      true,
      false,
    ]);
  });

  test('a bookmarked login page still leads into the site', async () => {
    const campus = await startCampus();
    const visitor = await campus.loggedIn(
      `${campus.url}/login?return=${campus.site('wiki')}/whoami`,
    );
    expect(JSON.parse(visitor.page.body).sessionFactors).toEqual(['p']);
  });
});

describe('the query string', () => {
  test('cannot lower what a site needs', async () => {
    const campus = await startCampus();
    const visitor = await campus.loggedIn();
    const { url } = await visitor.go(campus.site('payroll'));
    const { body } = await visitor.go(`${url}&factors=p&loa=0`);
    expect(body).toContain('Use smart card');
    expect(await status(campus, visitor, campus.site('payroll'))).toBe(401);
  });

  test('cannot swap in a laxer path to get a cookie for a stricter one', async () => {
    const campus = await startCampus(wikiWith({ path: '/', loa: 50 }, { path: '/lax' }));
    const visitor = await campus.loggedIn(`${campus.site('wiki')}/lax`);
    expect(await status(campus, visitor, `${campus.site('wiki')}/lax`)).toBe(200);
    expect(await status(campus, visitor, campus.site('wiki'))).toBe(401);
  });

  test('can ask for more', async () => {
    const campus = await startCampus();
    const { body } = await (await campus.loggedIn()).go(`${campus.url}/login?factors=o`);
    expect(body).toContain('name="passcode"');
  });

  test('cannot send the browser elsewhere', async () => {
    const campus = await startCampus();
    const visitor = await campus.loggedIn();
    for (const path of ['/login?', '/notice?reason=code-gone&']) {
      const answer = await visitor.request(`${campus.url}${path}return=https://elsewhere.example/`);
      expect(answer.status).toBe(400);
      expect(JSON.stringify([answer.headers, answer.body])).not.toContain('elsewhere');
    }
  });
});

describe('a session ends', () => {
  test('at every site at once on logout, for good, and in no other browser', async () => {
    const campus = await startCampus(wikiWith({ path: '/' }));
    const sites = [campus.site('wiki'), campus.site('mail')];
    const [visitor, elsewhere] = [await campus.loggedIn(), await campus.loggedIn()];
    await visitor.go(sites[1]);
    const statuses = () => Promise.all(sites.map((site) => status(campus, visitor, site)));

    await visitor.go(`${campus.url}/logout`);
    await visitor.request('/logout', { csrf: 'forged' });
    expect(await statuses()).toEqual([200, 200]);
    expect((await visitor.submit()).body).toContain('You are logged out');
    expect(await statuses()).toEqual([401, 401]);

    await campus.restart();
    expect(await statuses()).toEqual([401, 401]);
    expect(await status(campus, elsewhere, sites[0])).toBe(200);
  });

  test('on logout, even if the browser missed the cookie of its last step', async () => {
    const campus = await startCampus();
    const visitor = await campus.loggedIn();
    await visitor.go(campus.site('mail'));
    const { action, fields } = visitor.form();
    const form = { ...fields, passcode: codeAt(campus.otpauth) };
    const lostReply = campus.visitor({ cookie: visitor.cookies(campus.url) });
    expect((await lostReply.request(campus.url + action, form)).status).toBe(303);

    await visitor.go(`${campus.url}/logout`);
    await visitor.submit();
    expect(await status(campus, visitor, campus.site('wiki'))).toBe(401);
  });

  test('when idle, but not while any one site is in use', async () => {
    const campus = await startCampus((ports) => ({
      ...wikiWith({ path: '/' })(ports),
      sessions: { idle: '10m' },
    }));
    const visitor = await campus.loggedIn();
    await visitor.go(campus.site('mail'));
    campus.advance(8 * MINUTE);
    expect(await status(campus, visitor, campus.site('mail'))).toBe(200);
    await campus.restart();
    campus.advance(8 * MINUTE);
    expect(await status(campus, visitor, campus.site('wiki'))).toBe(200);
    campus.advance(11 * MINUTE);
    expect(await visitor.whoami(campus.site('wiki'))).toBeUndefined();
  });

  test('at its hard limit, however recent its last step', async () => {
    const campus = await startCampus(() => ({ sessions: { lifetime: '10m' } }));
    const visitor = await campus.loggedIn(campus.site('mail'));
    campus.advance(9 * MINUTE);
    await visitor.submit({ passcode: codeAt(campus.otpauth, campus.clock()) });
    expect(await status(campus, visitor, campus.site('mail'))).toBe(200);
    campus.advance(MINUTE);
    expect(await status(campus, visitor, campus.site('mail'))).toBe(401);
  });

  test.each([
    ['disables the user', ({ accounts }) => accounts.disable('demo')],
    ['sets a password', ({ accounts }) => accounts.setPassword('demo', PASSWORD)],
    ['removes the user', ({ accounts }) => accounts.remove('demo')],
    ['takes the group away', ({ accounts }) => accounts.setGroups('demo', [])],
    ['logs the user out', ({ sessions }) => sessions.removeAllOf('demo')],
  ])('for a cached site when another process %s', async (_what, change) => {
    const campus = await startCampus(wikiWith({ path: '/', groups: ['staff'] }));
    const visitor = await campus.loggedIn();
    expect(await status(campus, visitor, campus.site('wiki'))).toBe(200);
    await change(campus.store);
    await expect.poll(() => status(campus, visitor, campus.site('wiki'))).toBe(401);
  });
});

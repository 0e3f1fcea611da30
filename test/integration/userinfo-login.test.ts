import { describe, expect, test } from 'vitest';
import { describeWith } from '../support/components.ts';
import { DAY } from '../support/factors.ts';
import { REMCTL, startRemctld } from '../support/remctld.ts';
import {
  CANCEL_URL,
  CODE,
  enter,
  info,
  logOut,
  O30,
  requiring,
  seconds,
  start,
  yes,
} from '../support/served-campus.ts';
import { authdata, factors, markup, tag } from '../support/userinfo.ts';

describe('what the service says about a user', () => {
  test('it is asked after the password, with the address, site and factors', async () => {
    const { logIn, opens, argsOf, site, clock } = await start();
    expect(await opens(await logIn('wiki'), 'wiki')).toBe(true);
    const [[user, ip, time, ...rest]] = argsOf('webkdc-userinfo');
    expect([user, ip, ...rest]).toEqual(['demo', '127.0.0.1', '0', `${site('wiki')}/`, 'p']);
    expect(Math.abs(time - seconds(clock()))).toBeLessThan(30);
  });

  test.each([requiring('o30'), '<multifactor-required/>'])('%s adds to a rule', async (extra) => {
    const { logIn, opens } = await start({ 'webkdc-userinfo': info(extra) });
    const visitor = await logIn('wiki');
    expect(await opens(visitor, 'wiki')).toBe(false);
    await enter(visitor, CODE);
    expect(await opens(visitor, 'wiki')).toBe(true);
  });

  test('an additional h makes a password multifactor', async () => {
    const reply = authdata(tag('additional-factors', factors('h')));
    const { logIn, site } = await start({ 'webkdc-userinfo': reply });
    const visitor = await logIn('staff');
    expect((await visitor.whoami(site('staff'))).factors).toEqual(['h', 'm', 'p']);
  });

  test.each([
    ['payroll', info(tag('max-loa', 20)), 'higher level'],
    ['fob', authdata(tag('factors', factors('p', 'o', 'o15'))), 'not set up for you'],
  ])('%s is out of reach, and the page links back', async (name, reply, words) => {
    const { logIn } = await start({ 'webkdc-userinfo': reply });
    const { status, body } = (await logIn(name)).page;
    expect(status).toBe(403);
    expect(body).toContain(words);
    expect(body).toContain(`href="${CANCEL_URL}"`);
  });

  test('the maximum level caps what a code gives', async () => {
    const { logIn, site } = await start({ 'webkdc-userinfo': info(tag('max-loa', 20)) });
    const visitor = await logIn('mail');
    await enter(visitor, CODE);
    expect((await visitor.whoami(site('mail'))).loa).toBe(20);
  });

  test('a rejection is shown, sanitised, and opens nothing', async () => {
    const reply = authdata(markup('error', '<b>Suspended</b><script>x()</script>'));
    const { logIn, site } = await start({ 'webkdc-userinfo': reply });
    const visitor = await logIn('wiki');
    expect(visitor.page.status).toBe(403);
    expect(visitor.page.body).toContain('<b>Suspended</b>');
    expect(visitor.page.body).not.toContain('x()');
    expect(await visitor.whoami(site('wiki'))).toBeUndefined();
  });

  test('a rejected user does not get to the account page', async () => {
    const { logIn, url } = await start({ 'webkdc-userinfo': authdata(tag('error', 'Suspended')) });
    const visitor = await logIn('wiki');
    expect((await visitor.go(`${url}/account`)).status).toBe(403);
  });

  test.each([
    [markup('user-message', '<em>Tokens change soon</em>'), '<em>Tokens change soon</em>'],
    [tag('login-history', '<host name="&lt;lab">192.0.2.1</host>'), '&lt;lab (192.0.2.1)'],
    [tag('password-expires', seconds(Date.now() + 3.2 * DAY)), 'password expires in 3 days'],
  ])('news %# stands between the login and the site, once', async (extra, words) => {
    const { logIn, opens, site } = await start({ 'webkdc-userinfo': info(extra) });
    const visitor = await logIn('wiki');
    expect(visitor.page.body).toContain(words);
    await visitor.submit();
    expect(await opens(visitor, 'wiki')).toBe(true);
    expect(await visitor.whoami(site('random'))).toMatchObject({ user: 'demo' });
  });

  test('a distant expiry is no news, and a message also stands on the page for a code', async () => {
    const reply = info(tag('password-expires', seconds(Date.now() + 90 * DAY)));
    const { logIn, opens, answers } = await start({ 'webkdc-userinfo': reply });
    expect(await opens(await logIn('wiki'), 'wiki')).toBe(true);
    answers['webkdc-userinfo'] = info(tag('user-message', 'A new place'));
    expect((await logIn('mail')).page.body).toMatch(/A new place.*name="passcode"/s);
  });

  test('random multifactor is the service’s choice, and a reload does not dodge it', async () => {
    const { logIn, opens, argsOf, answers, site } = await start();
    expect(await opens(await logIn('random'), 'random')).toBe(true);
    expect(argsOf('webkdc-userinfo')[0][3]).toBe('1');

    answers['webkdc-userinfo'] = (_user, _ip, _time, random) =>
      random === '1' ? info(requiring('m')) : info();
    const visitor = await logIn('random');
    expect(await visitor.whoami(site('wiki'))).toMatchObject({ factors: ['p'] });
    expect(await visitor.whoami(site('random'))).toBeUndefined();
    await enter(visitor, CODE);
    expect(await opens(visitor, 'random')).toBe(true);
  });

  test('an answer that comes after a logout does not bring the login back', async () => {
    const { logIn, answers, site, url } = await start();
    const visitor = await logIn('wiki');
    const cookie = visitor.cookies(url);
    answers['webkdc-userinfo'] = async () => {
      answers['webkdc-userinfo'] = info();
      await logOut(visitor, url);
      return info(tag('additional-factors', factors('h')));
    };
    expect(await visitor.whoami(site('staff'))).toBeUndefined();
    expect((await visitor.request(`${url}/login`, undefined, { cookie })).body).toContain(
      'name="password"',
    );
  });
});

describe.each([
  ['an error', { status: 1, stderr: 'no database' }, 'reported an error'],
  ['silence', () => new Promise(() => {}), 'did not answer in time'],
  ['a flood', authdata(' '.repeat(70_000)), 'too large'],
  ['nonsense', '<authdata', 'could not be read'],
  ['an entity', `<!DOCTYPE authdata [<!ENTITY a "b">]>${yes(O30)}`, 'could not be read'],
  ['a mix-up', yes(O30).replace('demo', 'other'), 'about another user'],
])('%s aborts the login', (_, answer, words) => {
  test.each(['webkdc-userinfo', 'webkdc-validate'])('in %s', async (call) => {
    const { logIn, opens, logged } = await start({ [call]: answer });
    const name = call === 'webkdc-userinfo' ? 'wiki' : 'mail';
    const visitor = await logIn(name);
    if (name === 'mail') await enter(visitor, CODE);
    expect(visitor.page.status).toBe(502);
    expect(visitor.page.body).toContain(words);
    expect(visitor.page.body).not.toContain('no database');
    expect(await opens(visitor, name)).toBe(false);
    expect(logged.join()).toContain('the user information service failed');
  });
});

describeWith(REMCTL, 'over remctl', () => {
  test('a user asks for a code, and logs in with it', async () => {
    const overRemctl = async (program) => (await startRemctld(program)).settings;
    const { logIn, argsOf, site } = await start({}, overRemctl);
    const visitor = await logIn('mail');
    await visitor.submit({ send: /name="send" value="([^"]*)"/.exec(visitor.page.body)[1] });
    await enter(visitor, CODE, 'o15');
    expect(await visitor.whoami(site('mail'))).toMatchObject({ user: 'demo', loa: 30 });
    expect(argsOf('sms')).toEqual([['demo']]);
  });
});

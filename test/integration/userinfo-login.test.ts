import { describe, expect, test } from 'vitest';
import { PASSWORD, startCampus } from '../support/campus.ts';
import { describeWith } from '../support/components.ts';
import { DAY, MINUTE } from '../support/factors.ts';
import { REMCTL, startRemctld } from '../support/remctld.ts';
import { authdata, factors, markup, scriptedService, tag } from '../support/userinfo.ts';

const CODE = '314159';
const CANCEL_URL = 'https://help.example.edu/no-token';
const RULES = {
  wiki: {},
  mail: { factors: [['p', 'o']] },
  fob: { factors: [['o30']] },
  staff: { factors: [['m']] },
  random: { factors: [['rm']] },
  payroll: { loa: 30 },
};

const seconds = (time) => Math.floor(time / 1000);
const info = (...more) => authdata(tag('factors', factors('p', 'm', 'o', 'o15', 'o30')), ...more);
const requiring = (...names) => tag('required-factors', factors(...names));
const yes = (...more) => authdata(tag('success', 'yes'), ...more);
const no = (...more) => authdata(tag('success', 'no'), ...more);
const O30 = tag('factors', factors('o', 'o30'));

/** `reach` gives the settings by which the server gets to the service's program. */
async function start(answers = {}, reach = async (program) => ({ command: [program] })) {
  const service = await scriptedService({
    'webkdc-userinfo': info(),
    'webkdc-validate': (_user, _ip, code) => (code === CODE ? yes(O30, tag('loa', 30)) : no()),
    sms: '',
    ...answers,
  });
  const userinfo = { smsFactors: ['o15'], timeout: '3s', ...(await reach(service.program)) };
  const campus = await startCampus(({ site }) => ({
    userinfo,
    authenticators: { password: {}, device: { browserCookie: true } },
    sites: Object.entries(RULES).map(([name, needs]) => ({
      name,
      url: site(name),
      cancelUrl: CANCEL_URL,
      rules: [{ path: '/', ...needs }],
    })),
  }));
  return {
    ...campus,
    ...service,
    async logIn(name, visitor = campus.visitor()) {
      await visitor.go(campus.site(name));
      await visitor.submit({ login: 'demo', password: PASSWORD });
      return visitor;
    },
    async opens(visitor, name) {
      const site = campus.site(name);
      return (await campus.verify(site, visitor.cookies(site))).status === 200;
    },
  };
}

/** Types a code, for the token that the page offers under this factor. */
function enter(visitor, passcode, factor = 'o30') {
  const [, token] = new RegExp(`name="token" value="([^"]*${factor}[^"]*)"`).exec(
    visitor.page.body,
  );
  return visitor.submit({ passcode, token });
}

async function logOut(visitor, url) {
  await visitor.go(`${url}/logout`);
  await visitor.submit();
}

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

describe('codes', () => {
  test('one is validated with the picked type, and gives what the service says', async () => {
    const { logIn, argsOf, site, logged } = await start();
    const visitor = await logIn('mail');
    expect((await enter(visitor, '271828', 'o15')).status).toBe(401);
    expect((await enter(visitor, '--help')).status).toBe(401);
    await enter(visitor, CODE);
    expect(argsOf('webkdc-validate')).toEqual([
      ['demo', '127.0.0.1', '271828', 'o15'],
      ['demo', '127.0.0.1', CODE, 'o30'],
    ]);
    expect(await visitor.whoami(site('payroll'))).toMatchObject({
      factors: ['m', 'o', 'o30', 'p'],
      loa: 30,
    });
    expect(logged.join()).not.toMatch(/\b(271828|314159)\b/);
  });

  test('a wrong password keeps a code, and the name, from the service', async () => {
    const { visitor: newVisitor, site, calls } = await start();
    const visitor = newVisitor();
    await visitor.go(site('mail'));
    await visitor.submit({ login: 'demo', password: 'wrong', passcode: CODE });
    expect(calls).toEqual([]);
    await visitor.submit({ login: 'demo', password: PASSWORD, passcode: CODE });
    expect(await visitor.whoami(site('mail'))).toMatchObject({ user: 'demo' });
  });

  test('in JSON a device is picked, and its factors expire one by one', async () => {
    const reply = (response) => JSON.stringify({ success: true, response });
    const { logIn, opens, advance, argsOf, site } = await start(
      {
        'webkdc-userinfo': reply({
          available_factors: ['p', 'o', 'o30'],
          devices: [{ id: 'F:1', name: 'Blue fob', factors: ['o30'] }],
        }),
        'webkdc-validate': reply({
          factors: [
            { factor: 'o30', expiration: seconds(Date.now() + 5 * MINUTE) },
            { factor: 'o', expiration: seconds(Date.now() + 15 * MINUTE) },
          ],
        }),
      },
      async (program) => ({ command: [program], json: true }),
    );
    const visitor = await logIn('fob');
    expect(visitor.page.body).toContain('Blue fob');
    await enter(visitor, CODE);
    expect(JSON.parse(argsOf('webkdc-validate')[0][0]).factor).toEqual({
      capability: 'o30',
      passcode: CODE,
      device: 'F:1',
    });

    const names = ['fob', 'mail', 'wiki'];
    for (const name of names) await visitor.go(site(name));
    const open = () => Promise.all(names.map((name) => opens(visitor, name)));
    expect(await open()).toEqual([true, true, true]);
    advance(6 * MINUTE);
    expect(await open()).toEqual([false, true, true]);
    advance(10 * MINUTE);
    expect(await open()).toEqual([false, false, true]);
  });

  test('a message that comes with a right code is shown', async () => {
    const reply = yes(O30, markup('user-message', '<em>Battery low</em>'));
    const { logIn } = await start({ 'webkdc-validate': reply });
    expect((await enter(await logIn('mail'), CODE)).body).toContain('<em>Battery low</em>');
  });

  const asking = (words, state) =>
    no(markup('user-message', `<b>${words}</b>`), tag('login-state', state));
  const PIN_RESET = {
    'webkdc-userinfo': info(tag('login-state', 'state-start')),
    'webkdc-validate': (_user, _ip, code, _type, state) =>
      ({
        'state-start': asking('Choose a PIN', 'state-choose'),
        'state-choose': asking('Repeat it', `state-repeat-${code}`),
        [`state-repeat-${code}`]: asking('Now the next code', 'state-next'),
        'state-next': yes(O30),
      })[state] ?? no(),
  };

  test('a PIN is reset over several rounds, and the state stays on the server', async () => {
    const { logIn, opens, logged } = await start(PIN_RESET);
    const visitor = await logIn('mail');
    expect((await enter(visitor, CODE)).body).toContain('<b>Choose a PIN</b>');
    expect((await enter(visitor, '2468')).body).toContain('<b>Repeat it</b>');
    expect(visitor.page.body).not.toContain('state-');
    await visitor.go(visitor.page.url);
    expect((await enter(visitor, '2468')).body).toContain('<b>Now the next code</b>');
    await enter(visitor, CODE);
    expect(await opens(visitor, 'mail')).toBe(true);
    expect(logged.join()).not.toContain('state-');
  });

  test('a message is sent only on request, and only for the listed factors', async () => {
    const { logIn, argsOf, answers } = await start();
    const visitor = await logIn('mail');
    const buttons = [...visitor.page.body.matchAll(/name="send" value="([^"]*)"/g)];
    expect(buttons.map(([, id]) => id)).toEqual([expect.stringContaining('o15')]);
    const [[, send]] = buttons;
    expect((await visitor.submit({ send: send.replace('o15', 'o30') })).status).toBe(400);
    expect(argsOf('sms')).toEqual([]);

    expect((await visitor.submit({ send })).body).toContain('on its way');
    expect(argsOf('sms')).toEqual([['demo']]);
    answers.sms = tag('sms', tag('success', 'no'), tag('error', 'No number on file'));
    expect((await visitor.submit({ send })).body).toContain('No number on file');
  });
});

describe('persistent factors', () => {
  /** The service wants two factors from a browser that it has not seen before. */
  async function remembered() {
    const now = Date.now();
    const state = { threshold: now - DAY };
    const threshold = () => tag('valid-threshold', seconds(state.threshold));
    const campus = await start({
      'webkdc-userinfo': (...args) =>
        info(
          tag('persistent-factors', threshold()),
          args[5].split(',').includes('d') ? '' : requiring('m'),
        ),
      'webkdc-validate': () =>
        yes(
          O30,
          tag(
            'persistent-factors',
            threshold(),
            tag('expiration', seconds(now + DAY)),
            factors('d'),
          ),
        ),
    });
    const visitor = await campus.logIn('wiki');
    await enter(visitor, CODE);
    await logOut(visitor, campus.url);
    return { ...campus, state, visitor };
  }

  test('they spare this browser the code until they expire', async () => {
    const { logIn, opens, visitor, site, url, advance } = await remembered();
    await logIn('wiki', visitor);
    expect((await visitor.whoami(site('wiki'))).factors).toEqual(['d', 'p']);
    expect(await opens(await logIn('wiki'), 'wiki')).toBe(false);

    await logOut(visitor, url);
    advance(DAY + MINUTE);
    expect(await opens(await logIn('wiki', visitor), 'wiki')).toBe(false);
  });

  test('a later threshold drops them, and the call is repeated without them', async () => {
    const { logIn, visitor, state, calls, argsOf, site, advance, clock } = await remembered();
    await logIn('wiki', visitor);
    advance(MINUTE);
    state.threshold = clock();
    calls.length = 0;
    expect(await visitor.whoami(site('random'))).toBeUndefined();
    expect(argsOf('webkdc-userinfo').map((args) => args[5])).toEqual(['d,p', 'p']);
    expect(visitor.page.body).toContain('name="passcode"');
  });

  test('a new login does not get past the threshold, but what it is granted does', async () => {
    const { logIn, opens, visitor, state, url, advance, clock } = await remembered();
    advance(MINUTE);
    state.threshold = clock();
    expect(await opens(await logIn('wiki', visitor), 'wiki')).toBe(false);
    await enter(visitor, CODE);
    await logOut(visitor, url);
    expect(await opens(await logIn('wiki', visitor), 'wiki')).toBe(true);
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

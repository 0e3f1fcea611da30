import { describe, expect, test } from 'vitest';
import { PASSWORD } from '../support/campus.ts';
import { DAY, MINUTE } from '../support/factors.ts';
import {
  CODE,
  enter,
  info,
  logOut,
  no,
  O30,
  requiring,
  seconds,
  start,
  yes,
} from '../support/served-campus.ts';
import { factors, markup, tag } from '../support/userinfo.ts';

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

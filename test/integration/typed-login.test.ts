import { describe, expect, test } from 'vitest';
import { hashPassword } from '../../server/authenticators/password/hashing.ts';
import { PASSWORD, startCampus } from '../support/campus.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { codeAt, seedOf } from '../support/otp.ts';
import { run } from '../support/processes.ts';

const alertIn = ({ body }) => /role="alert">(.*?)</.exec(body)?.[1];
const from = (address) => ({ 'x-forwarded-for': address });

async function attempt(campus, typed, headers = {}, site = 'wiki') {
  const visitor = campus.visitor(headers);
  await visitor.go(campus.site(site));
  return visitor.submit({ login: 'demo', ...typed });
}

describe('passwords', () => {
  test('one login opens the address that was asked for, then other sites by single sign-on', async () => {
    const campus = await startCampus(({ site }) => ({
      sites: ['wiki', 'mail'].map((name) => ({ name, url: site(name), rules: [{ path: '/' }] })),
    }));
    const visitor = await campus.loggedIn(`${campus.site('wiki')}/a%20page?b=1&c=%26`, ' Demo ');
    expect(visitor.page.url.href).toBe(`${campus.site('wiki')}/a%20page?b=1&c=%26`);
    const who = { user: 'demo', factors: ['p'], loa: 10 };
    expect(await visitor.whoami(campus.site('wiki'))).toEqual({ ...who, sessionFactors: ['p'] });
    expect(await visitor.whoami(campus.site('mail'))).toEqual({ ...who, sessionFactors: ['c'] });
  });

  test('unknown, disabled and card-only users get the answer that a wrong password gets', async () => {
    const campus = await startCampus();
    await campus.store.accounts.disable('other');
    await campus.store.accounts.add({ login: 'holder', groups: [] });
    const visitor = campus.visitor();
    await visitor.go(campus.site('wiki'));
    const answerTo = async (login, password) => {
      const { status, body } = await visitor.submit({ login, password });
      return { status, body: body.replace(`value="${login}"`, '') };
    };
    const wrong = await answerTo('demo', 'wrong');
    expect(wrong.status).toBe(401);
    for (const login of ['nobody', 'other', 'holder', 'not a name']) {
      expect(await answerTo(login, PASSWORD)).toEqual(wrong);
    }
  });

  test('a typed name stays text', async () => {
    const { body } = await attempt(await startCampus(), { login: '"><img src=x>', password: 'x' });
    expect(body).toContain('value="&quot;>&lt;img src=x>"');
  });

  test('a form is refused without this browser’s token, or from another origin', async () => {
    const campus = await startCampus();
    const stranger = campus.visitor();
    await stranger.go(campus.site('wiki'));
    const typed = { password: PASSWORD };
    const answers = [
      await attempt(campus, { ...typed, csrf: '' }),
      await attempt(campus, { ...typed, ...stranger.form().fields }),
      await attempt(campus, typed, { origin: campus.site('wiki') }),
    ];
    expect(answers.map(({ status }) => status)).toEqual([403, 403, 403]);
  });

  test('an oversized form is refused with the limit', async () => {
    const campus = await startCampus();
    expect(await attempt(campus, { password: 'x'.repeat(40_000) })).toMatchObject({
      status: 413,
      body: expect.stringContaining('32 kB'),
    });
    expect((await attempt(campus, { password: 'x'.repeat(2000) })).body).toContain('1,024');
  });

  test('no secret reaches the log or the database', async () => {
    const campus = await startCampus();
    await attempt(campus, { login: 'misplaced-password', password: 'x' });
    const visitor = await campus.loggedIn(campus.site('mail'));
    await visitor.submit({ passcode: codeAt(campus.otpauth) });
    const cookies = (await visitor.jar.store.getAllCookies()).map(({ value }) => value);
    const codes = visitor.trail.flatMap((url) => new URL(url).searchParams.get('code') ?? []);
    expect([cookies.length, codes.length]).toEqual([4, 1]);

    const kept = campus.kept();
    expect(kept).toContain('factor proved');
    for (const secret of [
      PASSWORD,
      'misplaced-password',
      seedOf(campus.otpauth),
      ...cookies,
      ...codes,
    ]) {
      expect(kept).not.toContain(secret);
    }
  });
});

describe('step-up', () => {
  test('asks only for the missing code, with the name fixed, and changes the login cookie', async () => {
    const campus = await startCampus();
    const visitor = await campus.loggedIn();
    const before = visitor.cookies(campus.url);
    const { body } = await visitor.go(campus.site('mail'));
    expect(body).toMatch(/name="login" value="demo"[^>]* readonly/i);
    expect(body).toContain('name="passcode"');
    expect(body).not.toContain('name="password"');

    await visitor.submit({ passcode: codeAt(campus.otpauth) });
    expect(await visitor.whoami(campus.site('mail'))).toEqual({
      user: 'demo',
      factors: ['m', 'o', 'o15', 'p'],
      sessionFactors: ['o', 'o15'],
      loa: 20,
    });
    const oldCookie = await campus.visitor({ cookie: before }).request(`${campus.url}/`);
    expect(oldCookie.headers.location).toBe('/login');
  });

  test('cannot change the user', async () => {
    const campus = await startCampus();
    const visitor = await campus.loggedIn(campus.site('mail'));
    const { status, body } = await visitor.submit({ login: 'other', password: PASSWORD });
    expect([status, body]).toEqual([403, expect.stringContaining('Log out first')]);
  });

  test('a right password is kept when the code beside it is wrong', async () => {
    const page = await attempt(
      await startCampus(),
      { password: PASSWORD, passcode: '000' },
      {},
      'mail',
    );
    expect(alertIn(page)).toMatch(/That code is wrong/);
    expect(page.body).toContain('Password accepted');
  });

  test.each([
    [{ factors: [['h']] }, 'not set up for you'],
    [{ loa: 90 }, 'higher level of assurance'],
    [{ groups: ['admins'] }, 'limited to certain users and groups'],
  ])('%j gets a page that says why, and no prompt', async (conditions, why) => {
    const campus = await startCampus(({ site }) => ({
      sites: [
        { name: 'Wiki', url: site('wiki'), rules: [{ path: '/' }, { path: '/a', ...conditions }] },
      ],
    }));
    const { status, body } = await (await campus.loggedIn()).go(`${campus.site('wiki')}/a`);
    expect([status, body]).toEqual([403, expect.stringContaining(why)]);
    expect(body).not.toContain('<form');
  });

  test('a user without a token is told so after the password, not asked for a code', async () => {
    const campus = await startCampus();
    const [{ id }] = await campus.store.otpTokens.of('demo');
    await campus.store.otpTokens.remove(id);
    expect((await campus.loggedIn(campus.site('mail'))).page.body).toContain('not set up for you');
  });
});

describe('one-time codes', () => {
  test('a code is not checked, and so not used up, before the password', async () => {
    const campus = await startCampus();
    const passcode = codeAt(campus.otpauth);
    expect((await attempt(campus, { passcode }, {}, 'mail')).status).toBe(400);
    expect((await attempt(campus, { passcode, password: 'wrong' }, {}, 'mail')).status).toBe(401);
    expect((await attempt(campus, { passcode, password: PASSWORD }, {}, 'mail')).status).toBe(200);
  });

  test('a code works once, also after a restart, and a stale one never', async () => {
    const campus = await startCampus();
    const use = async (passcode) =>
      (await attempt(campus, { password: PASSWORD, passcode }, {}, 'mail')).status;
    const code = codeAt(campus.otpauth);
    expect(await use(codeAt(campus.otpauth, Date.now() - 90_000))).toBe(401);
    expect(await use(`${code.slice(0, 3)} ${code.slice(3)}`)).toBe(200);
    await campus.restart();
    expect(await use(code)).toBe(401);
  });

  test('of 50 simultaneous uses of one code, exactly one gets in', async () => {
    const campus = await startCampus(() => ({ throttle: { perAccountAndAddress: 100 } }));
    const many = (make) => Promise.all(Array.from({ length: 50 }, make));
    const visitors = await many(() => campus.loggedIn(campus.site('mail')));
    const passcode = codeAt(campus.otpauth);
    const pages = await many((_, index) => visitors[index].submit({ passcode }));
    expect(pages.map(({ status }) => status).sort()).toEqual([200, ...Array(49).fill(401)]);
  });
});

describeWith({ oathtool: findProgram('oathtool') }, 'oathtool', () => {
  test('makes codes that the server accepts', async () => {
    const campus = await startCampus();
    const { stdout } = await run('oathtool', ['--totp', '--base32', '-'], {
      input: seedOf(campus.otpauth),
    });
    const page = await attempt(campus, { password: PASSWORD, passcode: stdout.trim() }, {}, 'mail');
    expect(page.body).toContain('You are in');
  });
});

describe('throttling', () => {
  const limits = { throttle: { perAccountAndAddress: 2, perAccount: 4, perAddress: 3 } };
  const guess = async (campus, address, typed = {}) =>
    (await attempt(campus, { password: 'wrong', ...typed }, from(address))).status;

  test('stops one address at an account, known or not, until the window ends', async () => {
    const campus = await startCampus(() => limits);
    for (const [login, address] of [
      ['demo', '192.0.2.1'],
      ['nobody', '192.0.2.2'],
    ]) {
      const statuses = await Promise.all([1, 2, 3, 4].map(() => guess(campus, address, { login })));
      expect(statuses.sort()).toEqual([401, 401, 429, 429]);
    }
    const refused = await attempt(campus, { password: PASSWORD }, from('192.0.2.1'));
    expect(alertIn(refused)).toMatch(/Try again in 15 minutes/);
    expect(await guess(campus, '192.0.2.3', { password: PASSWORD })).toBe(200);
    campus.advance(15 * 60_000);
    expect(await guess(campus, '192.0.2.1', { password: PASSWORD })).toBe(200);
  });

  test('stops one address that tries many accounts', async () => {
    const campus = await startCampus(() => limits);
    const statuses = [];
    for (const login of 'abcd') statuses.push(await guess(campus, '192.0.2.1', { login }));
    expect(statuses).toEqual([401, 401, 401, 429]);
  });

  test('a stranger who uses up an account’s tries does not shut out its card holder', async () => {
    const campus = await startCampus(() => limits);
    for (const host of [1, 1, 2, 2]) await guess(campus, `192.0.2.${host}`);
    expect(await guess(campus, '192.0.2.9', { password: PASSWORD })).toBe(429);

    const holder = campus.visitor(from('192.0.2.1'));
    await holder.go(campus.site('mail'));
    await campus.tap(holder, await campus.issueCard('demo'));
    await holder.submit({ password: PASSWORD, passcode: codeAt(campus.otpauth) });
    expect((await holder.whoami(campus.site('mail'))).factors).toContain('p');
  });

  test('a right password does not renew the tries at a code, but a new one does', async () => {
    const campus = await startCampus(() => ({
      throttle: { ...limits.throttle, secondFactorPerDay: 3 },
    }));
    const typed = { password: PASSWORD, passcode: '000000' };
    const tryFrom = async (host) =>
      (await attempt(campus, typed, from(`192.0.2.${host}`), 'mail')).status;
    const statuses = [];
    for (const host of [1, 1, 1, 2, 3]) statuses.push(await tryFrom(host));
    expect(statuses).toEqual([401, 401, 429, 401, 429]);

    campus.advance(3_600_000);
    expect(await tryFrom(1)).toBe(429);
    await campus.store.accounts.setPassword('demo', await hashPassword(PASSWORD));
    expect(await tryFrom(1)).toBe(401);
  });

  test('believes a forwarded address only from a listed proxy', async () => {
    const campus = await startCampus(() => ({ ...limits, trustedProxies: [] }));
    const statuses = [];
    for (const host of [1, 2, 3]) {
      const visitor = campus.visitor(from(`192.0.2.${host}`));
      await visitor.go(`${campus.url}/login`);
      statuses.push((await visitor.submit({ login: 'demo', password: 'wrong' })).status);
    }
    expect(statuses).toEqual([401, 401, 429]);
  });
});

import { describe, expect, test } from 'vitest';
import { SERVER_PATHS } from '../../protocol/agent-channels.ts';
import { PASSWORD } from '../support/campus.ts';
import { DAY, MINUTE, startFactorCampus } from '../support/factors.ts';

const FORGOTTEN = { status: 403, error: 'device-forgotten' };

/** A campus whose user has had an agent remembered. */
async function startRemembered(edit?) {
  const campus = await startFactorCampus(edit);
  const first = await campus.withCode();
  const cookie = await campus.remember(first);
  return { campus, first, cookie, devices: () => campus.store.devices.of('demo') };
}

describe('a device is remembered', () => {
  test('only just after a real second factor', async () => {
    const { campus, first, cookie } = await startRemembered();
    const byDevice = (await campus.useDevice(cookie)).visitor;
    const byPassword = await campus.loggedIn();
    await campus.store.accounts.setVerifiedUntil('other', campus.clock() + DAY);
    const byStaff = await campus.loggedIn(campus.site('wiki'), 'other');
    expect((await byStaff.whoami(campus.site('wiki'))).factors).toContain('m');
    for (const visitor of [byPassword, byDevice, byStaff]) {
      expect((await campus.begin(visitor, 'remember')).error).toBe('not-remembered');
    }

    campus.advance(10 * MINUTE);
    await campus.send(first, '/login', { password: PASSWORD });
    expect((await campus.begin(first, 'remember')).error).toBe('not-remembered');
  });

  test('only when the browser that asked completes it', async () => {
    const campus = await startFactorCampus();
    const { challenge } = await campus.begin(await campus.withCode(), 'remember');
    const receipt = await campus.answer(challenge, { kind: 'remember', computer: 'desk' });
    expect((await campus.complete(await campus.loggedIn(), receipt)).status).toBe(403);
    expect(await campus.useDevice(receipt.device)).toMatchObject(FORGOTTEN);
  });

  test('in place of the cookie that its agent had, but never of another user’s', async () => {
    const { campus, first, cookie, devices } = await startRemembered();
    const next = await campus.remember(first, { replaces: cookie });
    expect(await campus.useDevice(cookie)).toMatchObject(FORGOTTEN);

    const other = campus.visitor();
    await other.go(campus.site('payroll'));
    await campus.tap(other, await campus.issueCard('other'));
    expect(await campus.remember(other, { replaces: next })).toBeDefined();
    expect(await devices()).toHaveLength(1);
  });

  test('by hashes alone, and no page shows the cookie', async () => {
    const { campus, first, cookie } = await startRemembered();
    const { device } = await campus.useDevice(cookie);
    const kept = campus.kept() + (await first.go(`${campus.url}/account`)).body;
    expect(kept).toContain('device remembered');
    for (const part of [cookie.slice(0, 21), cookie.slice(21), device.slice(21)]) {
      expect(kept).not.toContain(part);
    }
  });
});

describe('d', () => {
  test('opens mail beside the password, but is not m, and opens neither payroll nor the account', async () => {
    const { campus, cookie } = await startRemembered();
    const { visitor } = await campus.useDevice(cookie);
    expect(await visitor.whoami(campus.site('mail'))).toMatchObject({
      factors: ['d', 'p'],
      loa: 10,
    });
    expect(await visitor.whoami(campus.site('payroll'))).toBeUndefined();
    expect((await campus.send(visitor, '/account/list')).body).toContain('not-fresh');
  });

  test('opens neither at a high configured level either', async () => {
    const { campus, cookie } = await startRemembered((all) => (all.authenticators.device.loa = 90));
    const { visitor } = await campus.useDevice(cookie);
    expect(await visitor.whoami(campus.site('payroll'))).toBeUndefined();
    expect((await campus.send(visitor, '/account/list')).body).toContain('not-fresh');
  });

  test('is neither offered nor taken without a first factor', async () => {
    const { campus } = await startRemembered();
    const stranger = campus.visitor();
    expect((await stranger.go(campus.site('mail'))).body).not.toContain('value="device"');
    expect((await campus.begin(stranger, 'device')).message).toMatch(/password or your card first/);
    expect((await campus.loggedIn(campus.site('mail'))).page.body).toContain('value="device"');
  });

  test('is not given for another user’s cookie, which comes to no harm', async () => {
    const { campus, cookie } = await startRemembered();
    expect(await campus.useDevice(cookie, 'other')).toMatchObject(FORGOTTEN);
    expect((await campus.useDevice(cookie)).status).toBe(200);
  });

  test('reaches neither browser when the challenge came from another', async () => {
    const { campus, cookie } = await startRemembered();
    const { visitor: starter, ...receipt } = await campus.showDevice(cookie);
    const owner = await campus.loggedIn();
    expect((await campus.complete(owner, receipt)).body).toContain('started in another browser');
    expect((await campus.complete(starter, receipt)).status).toBe(410);
    for (const who of [starter, owner])
      expect(await who.whoami(campus.site('mail'))).toBeUndefined();
    expect((await campus.useDevice(receipt.device)).status).toBe(200);
  });
});

describe('the cookie', () => {
  test('changes on each use', async () => {
    const { campus, cookie } = await startRemembered();
    const cookies = [cookie];
    for (let use = 0; use < 3; use++) cookies.push((await campus.useDevice(cookies.at(-1))).device);
    expect(new Set(cookies.filter(Boolean)).size).toBe(4);
  });

  test('revokes the device if two browsers complete with one cookie', async () => {
    const { campus, cookie, devices } = await startRemembered();
    const held = await campus.showDevice(cookie);
    await campus.useDevice(cookie);
    expect((await campus.complete(held.visitor, held)).status).toBe(403);
    expect(await devices()).toEqual([]);
  });

  test('is taken again from the browser that retired it, but only for a moment', async () => {
    const { campus, cookie, devices } = await startRemembered();
    const { visitor } = await campus.useDevice(cookie);
    const repeat = async () =>
      campus.answer((await campus.begin(visitor, 'device')).challenge, { kind: 'device', cookie });
    expect((await repeat()).status).toBe(200);
    campus.advance(MINUTE);
    expect(await repeat()).toMatchObject(FORGOTTEN);
    expect(await devices()).toEqual([]);
  });

  test('is void, with other sessions, once a token is removed', async () => {
    const { campus, first, cookie } = await startRemembered();
    const { visitor } = await campus.useDevice(cookie);
    const [{ id }] = await campus.store.otpTokens.of('demo');
    await campus.send(first, '/account/remove-token', { id });
    expect([await campus.opens(first, 'mail'), await campus.opens(visitor, 'mail')]).toEqual([
      true,
      false,
    ]);
    expect(await campus.store.devices.of('demo')).toEqual([]);
  });

  test('survives lost replies', async () => {
    const { campus, cookie } = await startRemembered();
    await campus.showDevice(cookie);
    await campus.showDevice(cookie);
    const { device } = await campus.useDevice(cookie);
    expect((await campus.useDevice(device)).status).toBe(200);
    expect(campus.events('device revoked')).toEqual([]);
  });

  test.each([1, 2])('revokes the device if a copy turns up %i uses later', async (uses) => {
    const { campus, cookie } = await startRemembered();
    let latest = { device: cookie };
    for (let use = 0; use < uses; use++) latest = await campus.useDevice(latest.device);
    await latest.visitor.go(campus.site('mail'));
    expect(await campus.opens(latest.visitor, 'mail')).toBe(true);

    expect(await campus.useDevice(cookie)).toMatchObject(FORGOTTEN);
    expect(campus.events('device revoked')).toMatchObject([{ level: 40, user: 'demo' }]);
    expect(await campus.opens(latest.visitor, 'mail')).toBe(false);
    expect(await campus.useDevice(latest.device)).toMatchObject(FORGOTTEN);
  });

  test('expires after 30 days, however often it is used, and takes d with it', async () => {
    const { campus, cookie } = await startRemembered();
    campus.advance(30 * DAY - 10 * MINUTE);
    const { visitor, device } = await campus.useDevice(cookie);
    expect(await visitor.whoami(campus.site('mail'))).toBeDefined();
    campus.advance(10 * MINUTE);
    expect(await campus.opens(visitor, 'mail')).toBe(false);
    expect(await campus.useDevice(device)).toMatchObject(FORGOTTEN);
  });

  test('is void if made before the user’s threshold, which never moves back', async () => {
    const { campus, first, cookie } = await startRemembered();
    const threshold = campus.clock();
    campus.advance(1000);
    const later = await campus.remember(first);
    for (const time of [threshold, 1]) await campus.store.accounts.voidDevicesBefore('demo', time);
    expect(await campus.useDevice(cookie)).toMatchObject(FORGOTTEN);
    expect((await campus.useDevice(later)).status).toBe(200);
  });

  test('is void after a change of password', async () => {
    const { campus, first, cookie } = await startRemembered();
    await campus.send(first, '/account/password', { password: PASSWORD, again: PASSWORD });
    expect(await campus.useDevice(cookie)).toMatchObject(FORGOTTEN);
  });
});

describe('revocation', () => {
  test.each([
    ['the agent', (campus, cookie) => campus.post(SERVER_PATHS.forget, { cookie })],
    ['the threshold', ({ store, clock }) => store.accounts.voidDevicesBefore('demo', clock())],
  ])('by %s takes d from open sessions, and leaves them the rest', async (_how, revoke) => {
    const { campus, first, cookie } = await startRemembered();
    const { visitor, device } = await campus.useDevice(cookie);
    await visitor.go(campus.site('mail'));
    expect(await campus.opens(visitor, 'mail')).toBe(true);

    await revoke(campus, device);
    await expect.poll(() => campus.opens(visitor, 'mail')).toBe(false);
    expect((await visitor.whoami(campus.site('wiki'))).factors).toEqual(['p']);
    expect(await campus.opens(first, 'mail')).toBe(true);
  });

  test('stops a login that is half done', async () => {
    const { campus, cookie } = await startRemembered();
    const receipt = await campus.showDevice(cookie);
    await campus.post(SERVER_PATHS.forget, { cookie });
    expect((await campus.complete(receipt.visitor, receipt)).status).toBe(403);
  });
});

describe('a browser without an agent', () => {
  const allow = ({ authenticators }) => (authenticators.device.browserCookie = true);
  const cookieOf = (campus, visitor) =>
    /tapgate-device=([\w-]+)/.exec(visitor.cookies(campus.url))?.[1];

  /** Logs in to mail with the box ticked, and stops at the page that offers to remember. */
  async function tickTheBox(campus) {
    const visitor = await campus.loggedIn(campus.site('mail'));
    await visitor.submit({ passcode: campus.totp(campus.seed), remember: 'on' });
    return visitor;
  }

  /** The browser, started again with only its persistent cookie, after the password. */
  async function reopen(campus, cookie, login = 'demo') {
    const visitor = campus.visitor();
    visitor.jar.setCookieSync(`tapgate-device=${cookie}; Path=/`, campus.url);
    await visitor.go(campus.site('mail'));
    await visitor.submit({ login, password: PASSWORD });
    const isIn = visitor.page.body.includes('You are in');
    return { isIn, cookie: cookieOf(campus, visitor) };
  }

  async function startInBrowser() {
    const campus = await startFactorCampus(allow);
    const visitor = await tickTheBox(campus);
    await visitor.submit();
    return { campus, visitor, cookie: cookieOf(campus, visitor) };
  }

  test('gets no cookie by default', async () => {
    const campus = await startFactorCampus();
    const visitor = await tickTheBox(campus);
    expect(visitor.page.body).toContain('Remember with Tapgate');
    expect(visitor.page.body).not.toContain('Remember in this browser');
    expect((await campus.send(visitor, '/login/remember')).status).toBe(403);
    expect(cookieOf(campus, visitor)).toBeUndefined();
  });

  test('gets an HttpOnly persistent cookie if that is allowed, and only after two factors', async () => {
    const { campus, visitor } = await startInBrowser();
    expect(visitor.page.body).toContain('You are in');
    expect(
      visitor.jar.getCookiesSync(campus.url).find(({ key }) => key === 'tapgate-device'),
    ).toMatchObject({ httpOnly: true, hostOnly: true, maxAge: (30 * DAY) / 1000 });
    expect((await campus.send(await campus.loggedIn(), '/login/remember')).status).toBe(403);
  });

  test('then needs only the password, until an old copy of the cookie turns up', async () => {
    const { campus, cookie } = await startInBrowser();
    const second = await reopen(campus, cookie);
    const third = await reopen(campus, second.cookie);
    expect([second.isIn, third.isIn]).toEqual([true, true]);
    expect(await reopen(campus, second.cookie)).toEqual({ isIn: false, cookie: undefined });
    expect((await reopen(campus, third.cookie)).isIn).toBe(false);
    expect(campus.events('device revoked')).toHaveLength(1);
  });

  test('has a cookie that serves no other user and no agent, and stops when disallowed', async () => {
    const { campus, cookie } = await startInBrowser();
    expect(await reopen(campus, cookie, 'other')).toEqual({ isIn: false, cookie });
    expect(await campus.useDevice(cookie)).toMatchObject(FORGOTTEN);
    await campus.reconfigure(({ authenticators }) => (authenticators.device = {}));
    expect((await reopen(campus, cookie)).isIn).toBe(false);
  });
});

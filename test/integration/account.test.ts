import { describe, expect, test } from 'vitest';
import { PASSWORD } from '../support/campus.ts';
import { alertIn, DAY, foreignCard, MINUTE, startFactorCampus } from '../support/factors.ts';

const NEW_PASSWORD = { password: 'a longer new phrase', again: 'a longer new phrase' };

/** One of each thing that can be removed from an account. */
async function furnish({ store, clock, ...campus }, login) {
  await campus.loggedIn(campus.site('wiki'), login);
  const id = `${login}-1`;
  const device = { holder: 'agent', factors: ['d'], cookieHash: id, expiresAt: clock() + DAY };
  await store.devices.add({ id, login, label: 'desk', ...device });
  await store.registeredCards.add(login, { fingerprint: id, label: 'Own card' });
  return {
    'end-session': { id: (await store.sessions.of(login))[0].id },
    'forget-device': { id },
    'remove-token': { id: (await store.otpTokens.of(login))[0].id },
    'remove-card': { id },
  };
}

async function holdings({ store }, login = 'demo') {
  const ids = async (table) => (await store[table].of(login)).map((row) => row.id ?? row.label);
  return {
    'end-session': await ids('sessions'),
    'forget-device': await ids('devices'),
    'remove-token': await ids('otpTokens'),
    'remove-card': await ids('registeredCards'),
    password: (await store.accounts.find(login)).passwordHash,
  };
}

async function withCard(campus) {
  const visitor = campus.visitor();
  await visitor.go(campus.site('payroll'));
  await campus.tap(visitor, await campus.issueCard('demo'));
  return visitor;
}

const mayChange = async (campus, visitor) =>
  (await campus.send(visitor, '/account/app')).status === 200;

describe('every change is refused', () => {
  async function expectAllRefused(prepare, error, extra = {}, headers = {}) {
    const campus = await startFactorCampus();
    const removals = await furnish(campus, 'demo');
    const visitor = await prepare(campus);
    const before = await holdings(campus);
    const forms = Object.entries({ ...removals, password: NEW_PASSWORD, app: {}, list: {} });
    for (const [path, fields] of [
      ...forms.map(([name, fields]) => [`/account/${name}`, fields]),
      ...['add-key', 'register-card'].map((via) => ['/login/agent', { via }]),
    ]) {
      const json = { accept: 'application/json', ...headers };
      const { status, body } = await campus.send(visitor, path, { ...fields, ...extra }, json);
      expect([path, status, body]).toEqual([path, 403, expect.stringContaining(error)]);
    }
    expect(await holdings(campus)).toEqual(before);
  }

  test.each(
    Object.entries({
      async 'a browser that is not logged in'(campus) {
        const visitor = campus.visitor();
        await visitor.go(`${campus.url}/account`);
        return visitor;
      },
      'the password alone': (campus) => campus.loggedIn(),
      async 'the password alone, when the only token has stopped working'(campus) {
        await campus.removeTokens();
        await campus.store.registeredCards.remove('demo', 'demo-1');
        await campus.addGenerator({ type: 'retired' });
        return campus.loggedIn();
      },
      async 'a fresh code alone, an hour after the password'(campus) {
        const visitor = await campus.loggedIn();
        campus.advance(60 * MINUTE);
        await campus.send(visitor, '/login', { passcode: campus.totp(campus.seed) });
        expect((await visitor.whoami(campus.site('mail'))).factors).toContain('o');
        return visitor;
      },
      async 'the password alone, at a level above the token’s'(campus) {
        await campus.reconfigure(({ authenticators }) => (authenticators.password.loa = 90));
        return campus.loggedIn();
      },
      async 'a code that is ten minutes old, with the password typed again'(campus) {
        const visitor = await campus.withCode();
        campus.advance(10 * MINUTE);
        await campus.send(visitor, '/login', { password: PASSWORD });
        return visitor;
      },
      async 'a code, once a card has been used'(campus) {
        await withCard(campus);
        return campus.withCode();
      },
      async 'a code from a weaker token than the best'(campus) {
        await campus.reconfigure((all) => (all.authenticators.otp.types = { fob: { loa: 30 } }));
        await campus.addGenerator({ type: 'fob' });
        return campus.withCode();
      },
      async 'a weaker token’s code, beside a password of a high level'(campus) {
        await campus.reconfigure(({ authenticators }) => {
          authenticators.password.loa = 90;
          authenticators.otp.types = { fob: { loa: 30 } };
        });
        await campus.addGenerator({ type: 'fob' });
        return campus.withCode();
      },
      async 'h, at whatever level'(campus) {
        await campus.reconfigure(({ authenticators }) => (authenticators.staff.loa = 90));
        await campus.store.accounts.setVerifiedUntil('demo', campus.clock() + DAY);
        return campus.loggedIn();
      },
    }),
  )('for %s', (_who, prepare) => expectAllRefused(prepare, 'not-fresh'));

  test('without the form’s token', () => expectAllRefused(withCard, 'stale-form', { csrf: '' }));

  test('from another origin', () =>
    expectAllRefused(withCard, 'stale-form', {}, { origin: 'http://wiki.localhost' }));
});

describe('changes are allowed', () => {
  test('after the page has led a password login through its code', async () => {
    const campus = await startFactorCampus();
    const visitor = await campus.loggedIn();
    const { body } = await visitor.go(`${campus.url}/account`);
    expect(body).toContain('href="/login?for=account"');
    expect(body).not.toContain('<form');
    await visitor.go('/login?for=account');
    const page = await visitor.submit({ passcode: campus.totp(campus.seed) });
    expect([page.url.pathname, page.body]).toEqual([
      '/account',
      expect.stringContaining('Change password'),
    ]);
  });

  test('for ten minutes after a card', async () => {
    const campus = await startFactorCampus();
    const visitor = await withCard(campus);
    campus.advance(9 * MINUTE);
    expect(await mayChange(campus, visitor)).toBe(true);
    campus.advance(MINUTE);
    expect(await mayChange(campus, visitor)).toBe(false);
  });

  test('for a fresh password, while the account has nothing better', async () => {
    const campus = await startFactorCampus();
    await campus.removeTokens();
    const visitor = await campus.loggedIn();
    expect(await mayChange(campus, visitor)).toBe(true);
    await campus.addGenerator();
    expect(await mayChange(campus, visitor)).toBe(false);
  });

  test('only for the kinds of token that the configuration lists', async () => {
    const campus = await startFactorCampus((all) => (all.account = { tokens: ['app'] }));
    const visitor = await campus.withCode();
    expect(await mayChange(campus, visitor)).toBe(true);
    expect((await campus.send(visitor, '/account/list')).status).toBe(404);
    expect((await campus.begin(visitor, 'add-key')).status).toBe(400);
  });
});

describe.each(['end-session', 'forget-device', 'remove-token', 'remove-card'])('%s', (name) => {
  test('removes one’s own, and does nothing with another user’s id', async () => {
    const campus = await startFactorCampus();
    const [ours, theirs] = [await furnish(campus, 'demo'), await furnish(campus, 'other')];
    const visitor = await campus.withCode();
    const [before, others] = [await holdings(campus), await holdings(campus, 'other')];

    expect((await campus.send(visitor, `/account/${name}`, theirs[name])).status).toBe(409);
    expect((await campus.send(visitor, `/account/${name}`, ours[name])).status).toBe(200);
    expect(await holdings(campus, 'other')).toEqual(others);
    if (name.startsWith('remove-')) {
      // Other sessions and remembered devices go with a token or a card.
      Object.assign(before, {
        'end-session': before['end-session'].slice(0, 1),
        'forget-device': [],
      });
    }
    expect(await holdings(campus)).toEqual({ ...before, [name]: before[name].slice(0, -1) });
  });
});

describe('the account page', () => {
  test('closes the sites of a session that it ends', async () => {
    const campus = await startFactorCampus();
    const elsewhere = await campus.loggedIn();
    const [{ id }] = await campus.store.sessions.of('demo');
    const visitor = await campus.withCode();
    expect(await campus.opens(elsewhere, 'wiki')).toBe(true);
    await campus.send(visitor, '/account/end-session', { id });
    expect(await campus.opens(elsewhere, 'wiki')).toBe(false);
    expect(await campus.opens(visitor, 'mail')).toBe(true);
  });

  test('changes the password if it is long enough and typed twice, and ends every session', async () => {
    const campus = await startFactorCampus();
    const visitor = await campus.withCode();
    await campus.send(visitor, '/account/password');
    expect(alertIn(await visitor.submit({ ...NEW_PASSWORD, again: 'x' }))).toMatch(/differ/);
    expect(alertIn(await visitor.submit({ password: 'x', again: 'x' }))).toMatch(/8 to 1024/);
    expect((await visitor.submit(NEW_PASSWORD)).body).toContain('Your password is changed');
    expect(await campus.opens(visitor, 'mail')).toBe(false);

    const next = await campus.loggedIn();
    expect(next.page.status).toBe(401);
    expect((await next.submit({ login: 'demo', ...NEW_PASSWORD })).body).toContain('You are in');
  });

  test('shows the user’s own sessions and logins, with a code that was refused', async () => {
    const campus = await startFactorCampus();
    await campus.tryCode({ passcode: '000' });
    const other = campus.visitor({ 'x-forwarded-for': '192.0.2.9' });
    await other.go(`${campus.url}/login`);
    await other.submit({ login: 'other', password: PASSWORD });

    const visitor = await campus.withCode(campus.visitor({ 'user-agent': 'Linux Firefox/140' }));
    const { body } = await visitor.go(`${campus.url}/account`);
    for (const words of ['Firefox on Linux', 'Password, for Mail', 'One-time code refused']) {
      expect(body).toContain(words);
    }
    expect(body).not.toContain('192.0.2.9');
  });

  test('keeps what users wrote as text', async () => {
    const campus = await startFactorCampus();
    const markup = '"><img src=x>';
    const visitor = await campus.withCode(campus.visitor({ 'user-agent': markup }));
    await campus.addGenerator({ label: `app${markup}` });
    await campus.remember(visitor, { computer: `desk${markup}` });
    const { challenge } = await campus.begin(visitor, 'register-card');
    const card = await foreignCard({ name: 'card<img src=x>' });
    await campus.complete(visitor, await campus.prove(challenge, card));

    const { body } = await visitor.go(`/account?done=${markup}`);
    expect(body).not.toContain('<img src=x');
    for (const text of ['app&quot;>&lt;img', 'desk&quot;>&lt;img', 'card&lt;img']) {
      expect(body).toContain(text);
    }
  });
});

import { describe, expect, test } from 'vitest';
import { POLICIES } from '../../demo/organisation.ts';
import { SERVER_PATHS } from '../../protocol/agent-channels.ts';
import { USUAL_TOTP } from '../../protocol/oath.ts';
import { Passcodes } from '../../server/authenticators/otp/passcodes.ts';
import { recordingCommand, startMailServer, startWebhook } from '../support/carriers.ts';
import { choicesIn, MINUTE, startFactorCampus, USUAL_HOTP } from '../support/factors.ts';

const worth = (factor, loa) => ({ grants: [factor], loa });

describe('the factor table of the WebLogin design', () => {
  /** Every row is configured at once, and the wiki wants exactly one row's factor and level. */
  async function startPortfolio(factor, loa) {
    const [mail, sms, voice] = [await startMailServer(), await startWebhook(), recordingCommand()];
    const campus = await startFactorCampus(({ authenticators, sites }) => {
      authenticators.otp = {
        email: { ...mail.settings, security: 'none', ...worth('o10', 10) },
        sms: { ...sms.settings, ...worth('o15', 15) },
        voice: { ...voice.settings, ...worth('o15', 15) },
        types: {
          app: worth('o15', 15),
          tokencorp: worth('o20', 20),
          xyzcorp: worth('o30', 30),
          abccorp: worth('o30', 30),
        },
      };
      sites.at(-1).rules = [{ path: '/', factors: [[factor]], loa }];
    });
    const last = { email: () => mail.received[0], sms: () => sms.received[0], voice: voice.last };
    const expectWorth = async (visitor, factors) =>
      expect(await visitor.whoami(campus.site('wiki'))).toMatchObject({ factors, loa });
    return { campus, last, expectWorth };
  }

  test.each([
    ['email', 'o10', 10, 'demo@example.edu'],
    ['sms', 'o15', 15, '+12025550100'],
    ['voice', 'o15', 15, '+12025550100'],
  ])('a code sent by %s gives %s at level %i', async (channel, factor, loa, to) => {
    const { campus, last, expectWorth } = await startPortfolio(factor, loa);
    const id = await campus.addRecipient(channel, to);
    const visitor = await campus.loggedIn();
    await visitor.submit({ send: id });
    await visitor.submit({ passcode: last[channel]().code });
    await expectWorth(visitor, ['m', 'o', factor, 'p']);
  });

  test.each([
    ['app', 'o15', 15, {}],
    ['tokencorp', 'o20', 20, { period: 60 }],
    ['xyzcorp', 'o30', 30, { algorithm: 'sha256', digits: 8 }],
    ['abccorp', 'o30', 30, { algorithm: 'sha512', digits: 7 }],
  ])('a token of type %s gives %s at level %i', async (type, factor, loa, parameters) => {
    const { campus, expectWorth } = await startPortfolio(factor, loa);
    const token = await campus.addGenerator({ type, mechanism: { ...USUAL_TOTP, ...parameters } });
    const visitor = await campus.loggedIn();
    await visitor.submit({ passcode: token.code() });
    await expectWorth(visitor, ['m', 'o', factor, 'p']);
  });

  test.each([
    ['software', 'x10', 15, ['x', 'x10']],
    ['card', 'x20', 50, ['m', 'x', 'x20']],
  ])('a %s certificate gives %s at level %i', async (policy, factor, loa, factors) => {
    const { campus, expectWorth } = await startPortfolio(factor, loa);
    const visitor = campus.visitor();
    await visitor.go(campus.site('wiki'));
    await campus.tap(visitor, await campus.issueCard('demo', { policies: [POLICIES[policy]] }));
    await expectWorth(visitor, factors);
  });
});

describe('with several tokens', () => {
  async function startWithFobs() {
    const campus = await startFactorCampus(({ authenticators, sites }) => {
      authenticators.otp.types = { fob: { label: 'Key fob', ...worth('o30', 30) } };
      sites.at(-1).rules = [{ path: '/', loa: 30 }];
    });
    const app = await campus.addGenerator();
    const first = await campus.addGenerator({ type: 'fob', serial: 'F-1' });
    const second = await campus.addGenerator({ type: 'fob', serial: 'F-2' });
    return { campus, app, first, second };
  }

  test('the page offers those that satisfy the site, best first, and none to a stranger', async () => {
    const { campus, app, first, second } = await startWithFobs();
    const { page } = await campus.loggedIn();
    expect(choicesIn(page).sort()).toEqual([first.id, second.id].sort());
    expect(page.body).toContain('Key fob (F-1)');

    const atMail = choicesIn((await campus.loggedIn(campus.site('mail'))).page);
    expect([atMail.length, atMail.at(-1)]).toEqual([4, app.id]);
    expect(choicesIn(await campus.visitor().go(campus.site('mail')))).toEqual([]);
  });

  test('only the picked one is validated, and another’s code is not used up', async () => {
    const { campus, first, second } = await startWithFobs();
    const passcode = second.code();
    expect(await campus.tryCode({ token: first.id, passcode })).toBe(401);
    expect(await campus.tryCode({ token: second.id, passcode })).toBe(200);
  });

  test('picking one that was not offered gives only its own worth', async () => {
    const { campus, app } = await startWithFobs();
    const visitor = await campus.loggedIn();
    const { body } = await visitor.submit({ token: app.id, passcode: app.code() });
    expect(body).toContain('not strong enough');
    expect((await visitor.whoami(campus.site('mail'))).loa).toBe(20);
  });

  test('another user’s cannot be picked', async () => {
    const campus = await startFactorCampus();
    const theirs = await campus.addGenerator({ login: 'other' });
    expect(await campus.tryCode({ token: theirs.id, passcode: theirs.code() })).toBe(401);
  });

  test('one whose type has left the configuration is worth nothing', async () => {
    const { campus, first } = await startWithFobs();
    await campus.reconfigure(({ authenticators }) => delete authenticators.otp.types);
    const visitor = await campus.loggedIn(campus.site('mail'));
    expect(choicesIn(visitor.page)).not.toContain(first.id);
    for (const token of [first.id, '']) {
      expect((await visitor.submit({ token, passcode: first.code() })).status).toBe(401);
    }
  });
});

describe('a token’s place', () => {
  test('is found again from two codes when a fob is eight steps out, and then kept', async () => {
    const campus = await startFactorCampus();
    const { id: token, code } = await campus.addGenerator();
    const visitor = await campus.loggedIn(campus.site('mail'));
    expect(visitor.page.body).not.toContain('next_passcode');
    expect((await visitor.submit({ token, passcode: code(8) })).body).toContain('next_passcode');

    const [passcode, next_passcode] = [code(7), code(8)];
    expect((await visitor.submit({ token, passcode, next_passcode })).body).toContain('You are in');
    expect(await campus.tryCode({ token, passcode: next_passcode })).toBe(401);
    campus.advance(10 * MINUTE);
    await campus.restart();
    expect(await campus.tryCode({ token, passcode: code(8) })).toBe(200);
  });

  test('moves past presses that were never used, and those codes die', async () => {
    const campus = await startFactorCampus();
    const { id: token, code } = await campus.addGenerator({ mechanism: USUAL_HOTP });
    const statuses = [];
    for (const count of [9, 3, 9, 20, 10]) {
      statuses.push(await campus.tryCode({ token, passcode: code(count) }));
    }
    expect(statuses).toEqual([200, 401, 401, 401, 200]);
  });
});

describe('a printed list', () => {
  test('takes each code once, in any order, and is no longer offered when used up', async () => {
    const campus = await startFactorCampus();
    const { id: token, codes } = await campus.addList();
    const last = codes.pop();
    expect(await campus.tryCode({ token, passcode: last })).toBe(200);
    expect(await campus.tryCode({ token, passcode: last })).toBe(401);
    for (const passcode of codes) expect(await campus.tryCode({ token, passcode })).toBe(200);
    expect(choicesIn((await campus.loggedIn(campus.site('mail'))).page)).not.toContain(token);
  });

  test('is not readable in the database or the log', async () => {
    const campus = await startFactorCampus();
    const { id: token, codes } = await campus.addList();
    await campus.tryCode({ token, passcode: codes[0] });
    const kept = campus.kept();
    expect(codes.filter((code) => kept.includes(code.replace(' ', '')))).toEqual([]);
  });
});

describe.each([
  ['TOTP', (campus) => campus.addGenerator()],
  ['HOTP', (campus) => campus.addGenerator({ mechanism: USUAL_HOTP })],
  ['list', (campus) => campus.addList().then(({ id, codes }) => ({ id, code: () => codes[0] }))],
])('of 50 simultaneous uses of one %s code', (_kind, add) => {
  const many = (make) => Promise.all(Array.from({ length: 50 }, make));

  test('from 50 sessions, exactly one gets in', async () => {
    const campus = await startFactorCampus((all) => (all.throttle = { perAccountAndAddress: 100 }));
    const { id: token, code } = await add(campus);
    const visitors = await many(() => campus.loggedIn(campus.site('mail')));
    const passcode = code();
    const pages = await many((_, index) => visitors[index].submit({ token, passcode }));
    expect(pages.map(({ status }) => status).sort()).toEqual([200, ...Array(49).fill(401)]);
  });

  // One server checks a user's codes in turn. Several on one database have only the store.
  test('that all read the token before any wrote, exactly one counts', async () => {
    const { store, keeper, clock, ...campus } = await startFactorCampus();
    const { id, code } = await add(campus);
    const [token, passcode] = [await store.otpTokens.find(id), code()];
    const spent = await many(() => new Passcodes(store, keeper, clock).spend(token, [passcode]));
    expect(spent.filter(Boolean)).toHaveLength(1);
  });
});

describe('a key that the agent reads', () => {
  async function startAtMail() {
    const campus = await startFactorCampus();
    const visitor = await campus.loggedIn(campus.site('mail'));
    const show = async (code, name = 'demo') =>
      campus.answer(await visitor.challenge(), { kind: 'otp', name, code });
    return { campus, visitor, show };
  }

  test('opens mail after the password, once for each code', async () => {
    const { campus, visitor, show } = await startAtMail();
    await campus.addGenerator();
    const challenge = await visitor.challenge();
    expect((await campus.post(SERVER_PATHS.challenge, { challenge })).task).toMatchObject({
      kind: 'otp',
      credentials: [{ name: 'demo', period: 30_000 }],
    });

    const passcode = campus.totp(campus.seed);
    expect((await show(passcode, 'other')).error).toBe('bad-proof');
    const receipt = await show(passcode);
    expect((await show(passcode)).error).toBe('bad-proof');
    expect((await campus.complete(visitor, receipt)).body).toContain('You are in');
    expect(await campus.tryCode({ passcode })).toBe(401);
  });

  test('is not asked for before the first factor', async () => {
    const campus = await startFactorCampus();
    const stranger = campus.visitor();
    await stranger.go(campus.site('mail'));
    expect(await campus.begin(stranger, 'otp')).toMatchObject({ status: 400 });
  });

  test('shares one allowance of guesses with the typed form', async () => {
    const { campus, show } = await startAtMail();
    const stale = campus.totp(campus.seed, -10);
    for (let guess = 0; guess < 5; guess++) expect((await show(stale)).error).toBe('bad-proof');
    expect((await show(campus.totp(campus.seed))).error).toBe('throttled');
    expect(await campus.tryCode({ passcode: campus.totp(campus.seed) })).toBe(429);
  });
});

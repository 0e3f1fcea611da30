import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { encode } from 'uqr';
import { describe, expect, test } from 'vitest';
import { issueCrl } from '../../demo/pki.ts';
import { SERVER_PATHS } from '../../protocol/agent-channels.ts';
import { USUAL_TOTP } from '../../protocol/oath.ts';
import { newSeed, otpauthAddress } from '../../server/authenticators/otp/new-tokens.ts';
import { alertIn, DAY, foreignCard, MINUTE, startFactorCampus } from '../support/factors.ts';
import { codeAt } from '../support/otp.ts';

/** A user who may change their account. */
async function startFresh(edit?) {
  const campus = await startFactorCampus(edit);
  const visitor = await campus.withCode();
  const types = async () => (await campus.store.otpTokens.of('demo')).map(({ type }) => type);
  return { campus, visitor, types };
}

describe('an authenticator app', () => {
  async function startDraft() {
    const fresh = await startFresh();
    const { body } = await fresh.campus.send(fresh.visitor, '/account/app');
    const secret = /class="secret">(.*?)</.exec(body)[1].replaceAll(' ', '');
    const code = () => codeAt(`otpauth://totp/?secret=${secret}`, fresh.campus.clock());
    return { ...fresh, body, code };
  }

  test('is added once it shows a code, which is then used up', async () => {
    const { campus, visitor, types, code } = await startDraft();
    expect(alertIn(await visitor.submit({ passcode: '000' }))).toMatch(/That code is wrong/);
    expect(await types()).toEqual(['key']);

    const passcode = code();
    const { body } = await visitor.submit({ passcode, label: 'Phone' });
    expect(body).toContain('Authenticator app (Phone)');
    expect(await campus.tryCode({ passcode })).toBe(401);
    campus.advance(MINUTE);
    expect(await campus.tryCode({ passcode: code() })).toBe(200);
  });

  test('is shown a QR code of the very seed that is stored', async () => {
    const { campus, visitor, body, code } = await startDraft();
    await visitor.submit({ passcode: code() });
    const seed = campus.keeper.secretOf((await campus.store.otpTokens.of('demo')).at(-1));
    const names = { issuer: 'Example University', account: 'demo' };
    const { data } = encode(otpauthAddress(names, USUAL_TOTP, seed), { ecc: 'M', border: 4 });
    const drawn = data.map((row) => row.map(() => false));
    for (const [, x, y] of body.matchAll(/M(\d+) (\d+)h1/g)) drawn[y][x] = true;
    expect(drawn).toEqual(data);
  });

  test('cannot be confirmed from another session, or once the login is stale', async () => {
    const { campus, visitor, types, code } = await startDraft();
    const { draft } = visitor.form().fields;
    const another = await campus.withCode();
    const answer = await campus.send(another, '/account/app', { draft, passcode: code() });
    expect(answer.body).toContain('stale-form');
    campus.advance(10 * MINUTE);
    expect((await visitor.submit({ passcode: code() })).status).toBe(403);
    expect(await types()).toEqual(['key']);
  });
});

test('a new printed list is shown once, and voids the old one', async () => {
  const { campus, visitor } = await startFresh();
  const print = async () =>
    (await campus.send(visitor, '/account/list')).body.match(/\d{5} \d{5}/g);
  const [old, codes] = [await print(), await print()];
  expect(await campus.tryCode({ passcode: old[0] })).toBe(401);
  expect(await campus.tryCode({ passcode: codes[0] })).toBe(200);
  const { body } = await visitor.go('/account');
  expect(body).toContain('9 left');
  expect(body).not.toContain(codes[1]);
});

test('an eleventh token is refused', async () => {
  const { campus, visitor, types } = await startFresh();
  for (let count = 1; count < 10; count++) await campus.addGenerator();
  for (const name of ['app', 'list']) {
    expect((await campus.send(visitor, `/account/${name}`)).body).toContain('at most 10 tokens');
  }
  expect((await campus.begin(visitor, 'add-key')).message).toContain('at most 10 tokens');
  expect(await types()).toHaveLength(10);
});

describe('a security key', () => {
  async function write(campus, visitor, seed, code = campus.totp(seed)) {
    const { challenge } = await campus.begin(visitor, 'add-key');
    const { task } = await campus.post(SERVER_PATHS.challenge, { challenge });
    const evidence = { kind: 'add-key', seed: seed.toString('base64'), code };
    return { name: task.name, ...(await campus.answer(challenge, evidence)) };
  }

  test('is added when the browser completes, and then logs in through the agent', async () => {
    const { campus, visitor, types } = await startFresh();
    const seed = newSeed();
    const { name, ...receipt } = await write(campus, visitor, seed);
    expect(await types()).toEqual(['key']);
    expect((await campus.complete(visitor, receipt)).body).toContain('key has been added');
    expect(campus.kept()).not.toContain(seed.toString('base64'));

    campus.advance(MINUTE);
    const next = await campus.loggedIn(campus.site('mail'));
    const evidence = { kind: 'otp', name, code: campus.totp(seed) };
    const page = await campus.complete(next, await campus.answer(await next.challenge(), evidence));
    expect(page.body).toContain('You are in');
  });

  test('is not added with a wrong code, a short seed, or in another browser', async () => {
    const { campus, visitor, types } = await startFresh();
    const seed = newSeed();
    expect((await write(campus, visitor, seed, campus.totp(seed, 5))).error).toBe('bad-proof');
    expect((await write(campus, visitor, seed.subarray(0, 10))).error).toBe('bad-proof');
    const receipt = await write(campus, visitor, seed);
    expect((await campus.complete(await campus.loggedIn(), receipt)).status).toBe(403);
    expect(await types()).toEqual(['key']);
  });
});

describe('registering a card', () => {
  async function register(campus, visitor, card) {
    const { challenge } = await campus.begin(visitor, 'register-card');
    const receipt = await campus.prove(challenge, card);
    return receipt.code ? (await campus.complete(visitor, receipt)).body : receipt.message;
  }

  async function logIn(campus, card) {
    const visitor = campus.visitor();
    await visitor.go(campus.site('wiki'));
    await campus.tap(visitor, card);
    return visitor;
  }

  test('lets it log in at the configured level, whatever it claims, until it is removed', async () => {
    const { campus, visitor } = await startFresh(({ authenticators }) => {
      authenticators.card.registered = { grants: ['x5'], loa: 12 };
    });
    const card = await foreignCard({ upn: 'other@example.edu' });
    await expect(logIn(campus, card)).rejects.toThrow(/register it on your account page/);
    expect(await register(campus, visitor, card)).toContain('Card (Own card)');

    const holder = await logIn(campus, card);
    const who = { user: 'demo', factors: ['x', 'x5'], loa: 12 };
    expect(await holder.whoami(campus.site('wiki'))).toMatchObject(who);
    expect(await holder.whoami(campus.site('payroll'))).toBeUndefined();

    const [{ fingerprint }] = await campus.store.registeredCards.of('demo');
    await campus.send(visitor, '/account/remove-card', { id: fingerprint });
    await expect(logIn(campus, card)).rejects.toThrow(/register it/);
  });

  test('is refused for a trusted authority’s card, also a revoked one', async () => {
    const { campus, visitor } = await startFresh();
    const [good, revoked] = [await campus.issueCard('demo'), await campus.issueCard('demo')];
    const crl = await issueCrl(campus.issuer, { revoked: [revoked] });
    await campus.restart(async () => writeFileSync(join(campus.folder, 'cards.crl'), crl));
    for (const card of [good, revoked]) {
      expect(await register(campus, visitor, card)).toMatch(/authority that the server knows/);
    }
    await expect(logIn(campus, revoked)).rejects.toThrow(/revoked/);
  });

  test('needs its key, and a certificate that is in date', async () => {
    const { campus, visitor } = await startFresh();
    const expired = await foreignCard({
      notBefore: new Date(Date.now() - 2 * DAY),
      notAfter: new Date(Date.now() - DAY),
    });
    const borrowed = { ...(await foreignCard()), privateKey: expired.privateKey };
    expect(await register(campus, visitor, expired)).toMatch(/has expired/);
    expect(await register(campus, visitor, borrowed)).toMatch(/signature does not belong/);
  });

  test('does not take it from another user', async () => {
    const { campus, visitor } = await startFresh();
    const card = await foreignCard();
    await register(campus, visitor, card);
    const other = campus.visitor();
    await other.go(campus.site('payroll'));
    await campus.tap(other, await campus.issueCard('other'));
    expect(await register(campus, other, card)).toContain('already registered');
    expect((await (await logIn(campus, card)).whoami(campus.site('wiki'))).user).toBe('demo');
  });
});

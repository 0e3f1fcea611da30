import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { POLICIES } from '../../demo/organisation.ts';
import { createAuthority, issueCertificate, issueCrl } from '../../demo/pki.ts';
import { SERVER_PATHS } from '../../protocol/agent-channels.ts';
import { startCampus } from '../support/campus.ts';

const DAY = 86_400_000;

/** A campus, and a visitor on payroll's login page. */
async function atPayroll(settings?) {
  const campus = await startCampus(settings);
  const visitor = campus.visitor();
  await visitor.go(campus.site('payroll'));
  const complete = (who, { code }) => who.go(`${campus.url}/login/complete?code=${code}`);
  return { campus, visitor, complete, card: await campus.issueCard('demo') };
}

describe('a card login', () => {
  test('needs no user name, and is worth what the trust rule says', async () => {
    const { campus, visitor, card } = await atPayroll();
    await campus.tap(visitor, card);
    const factors = ['m', 'x', 'x20'];
    expect(await visitor.whoami(campus.site('payroll'))).toEqual({
      user: 'demo',
      factors,
      sessionFactors: factors,
      loa: 50,
    });
  });

  test('tells the agent the server, the site, the account and the issuers', async () => {
    const { campus, visitor } = await atPayroll();
    const challenge = await visitor.challenge({ login: 'Demo' });
    expect(await campus.post(SERVER_PATHS.challenge, { challenge })).toMatchObject({
      serverName: 'Example University',
      site: { name: 'Payroll', origin: campus.site('payroll') },
      account: 'demo',
      task: { kind: 'card', issuers: [expect.any(String)] },
    });
  });

  test('with a software key reaches the lower level, which does not open payroll', async () => {
    const { campus, visitor } = await atPayroll();
    await campus.tap(visitor, await campus.issueCard('demo', { policies: [POLICIES.software] }));
    expect(visitor.page.body).toContain('not strong enough');
    expect(await visitor.whoami(campus.site('payroll'))).toBeUndefined();
    expect(await visitor.whoami(campus.site('wiki'))).toMatchObject({
      factors: ['x', 'x10'],
      loa: 15,
    });
  });

  test('returns to the longest address that is allowed', async () => {
    const { campus, visitor, card } = await atPayroll();
    const address = `${campus.site('payroll')}/?`.padEnd(4096, '\\');
    await visitor.go(address);
    expect((await campus.tap(visitor, card)).url.href).toBe(address);
  });

  test('is offered as a link where there is no JavaScript', async () => {
    const { visitor } = await atPayroll();
    const { action, fields } = visitor.form({ agent: true });
    expect((await visitor.go(action, { form: fields })).body).toMatch(
      /href="tapgate:\/\/login\?server=/,
    );
  });
});

describe('the server refuses', () => {
  test('a replayed proof, on its own challenge or a new one', async () => {
    const { campus, visitor, card } = await atPayroll();
    const challenge = await visitor.challenge();
    const evidence = await campus.evidence(challenge, card);
    const send = (id) => campus.post(SERVER_PATHS.proof, { challenge: id, evidence });
    expect((await send(challenge)).status).toBe(200);
    expect((await send(challenge)).error).toBe('challenge-gone');
    expect((await send(await visitor.challenge())).error).toBe('bad-proof');
  });

  test('a proof after two minutes', async () => {
    const { campus, visitor, card } = await atPayroll();
    const challenge = await visitor.challenge();
    const evidence = await campus.evidence(challenge, card);
    campus.advance(120_000);
    expect((await campus.post(SERVER_PATHS.proof, { challenge, evidence })).error).toBe(
      'challenge-gone',
    );
  });

  test('a proof signed for another origin', async () => {
    const { campus, visitor, card } = await atPayroll();
    const receipt = await campus.prove(
      await visitor.challenge(),
      card,
      'https://look-alike.example',
    );
    expect(receipt.error).toBe('bad-proof');
  });

  test('someone else’s certificate with one’s own key', async () => {
    const { campus, visitor, card } = await atPayroll();
    const { privateKey } = await campus.issueCard('other');
    expect((await campus.prove(await visitor.challenge(), { ...card, privateKey })).error).toBe(
      'bad-proof',
    );
  });

  test('a completion code in another browser, and then in the one that asked', async () => {
    const { campus, visitor: starter, complete, card } = await atPayroll();
    const receipt = await campus.prove(await starter.challenge(), card);
    expect(await starter.whoami(campus.site('payroll'))).toBeUndefined();

    const holder = campus.visitor();
    expect((await complete(holder, receipt)).body).toContain('started in another browser');
    expect((await complete(starter, receipt)).status).toBe(410);
    for (const who of [starter, holder])
      expect(await who.whoami(campus.site('wiki'))).toBeUndefined();
  });

  test('a completion code that is late, or whose browser has logged out since', async () => {
    const { campus, visitor, complete, card } = await atPayroll();
    const late = await campus.prove(await visitor.challenge(), card);
    campus.advance(60_000);
    expect((await complete(visitor, late)).status).toBe(410);

    const leaver = await campus.loggedIn(campus.site('payroll'));
    const pending = await campus.prove(await leaver.challenge(), card);
    await leaver.go('/logout');
    await leaver.submit();
    expect((await complete(leaver, pending)).status).toBe(403);
  });

  const past = { notBefore: new Date(Date.now() - 9 * DAY), notAfter: new Date(Date.now() - DAY) };
  test.each([
    ['that has expired', past, /expired/],
    ['that is not yet valid', { notBefore: new Date(Date.now() + DAY) }, /not valid|yet/],
    ['for e-mail only', { purposes: ['email'] }, /not.*log/],
    ['for encryption only', { keyUsage: ['keyAgreement'] }, /not.*log/],
    ['under a policy that no rule names', { policies: ['2.999.9'] }, /does not accept that kind/],
    ['from another domain', { upn: 'demo@notexample.edu' }, /not linked to an account/],
    ['whose name only looks like the user’s', { upn: 'demo @example.edu' }, /not linked/],
    ['of an unknown user', { upn: 'nobody@example.edu' }, /no active account/],
  ])('a certificate %s', async (_which, options, message) => {
    const { campus, visitor } = await atPayroll();
    const receipt = await campus.prove(
      await visitor.challenge(),
      await campus.issueCard('demo', options),
    );
    expect(receipt).toEqual({
      status: 403,
      error: 'card-refused',
      message: expect.stringMatching(message),
    });
  });

  test('a certificate from an untrusted authority of the same name', async () => {
    const { campus, visitor } = await atPayroll();
    const impostor = await createAuthority({ name: 'Example University Cards' });
    const options = { name: 'demo', upn: 'demo@example.edu', policies: [POLICIES.card] };
    const receipt = await campus.prove(
      await visitor.challenge(),
      await issueCertificate(impostor, options),
    );
    expect(receipt.message).toMatch(/trust/);
  });

  test.each(['card', 'issuer'])(
    'a card once a new CRL revokes the %s, without a restart',
    async (what) => {
      const { campus, visitor, card } = await atPayroll();
      const outcome = async () =>
        (await campus.prove(await visitor.challenge(), card)).message ?? 'accepted';
      expect(await outcome()).toBe('accepted');
      const [file, signer, revoked] =
        what === 'card'
          ? ['cards.crl', campus.issuer, card]
          : ['root.crl', campus.root, campus.issuer];
      const crl = await issueCrl(signer, { revoked: [revoked], thisUpdate: new Date() });
      writeFileSync(join(campus.folder, file), crl);
      await expect.poll(outcome, { interval: 500 }).toMatch(/revoked/);
    },
  );

  test('the card of a disabled user', async () => {
    const { campus, visitor, card } = await atPayroll();
    await campus.store.accounts.disable('demo');
    expect((await campus.prove(await visitor.challenge(), card)).message).toMatch(
      /no active account/,
    );
  });

  test('another user’s card after a typed name or a login, and a login made meanwhile', async () => {
    const { campus, visitor, complete } = await atPayroll();
    const theirs = await campus.issueCard('other');
    expect((await campus.prove(await visitor.challenge({ login: 'demo' }), theirs)).error).toBe(
      'other-user',
    );

    const loggedIn = await campus.loggedIn(campus.site('payroll'));
    expect((await campus.prove(await loggedIn.challenge({ login: 'other' }), theirs)).error).toBe(
      'other-user',
    );

    const early = await campus.prove(await visitor.challenge(), theirs);
    await campus.tap(visitor, await campus.issueCard('demo', { policies: [POLICIES.software] }));
    expect((await complete(visitor, early)).status).toBe(403);
    expect(await visitor.whoami(campus.site('wiki'))).toMatchObject({ user: 'demo', loa: 15 });
  });

  test('an altered challenge, and all but one of simultaneous proofs', async () => {
    const { campus, visitor, card } = await atPayroll();
    const challenge = await visitor.challenge();
    const evidence = await campus.evidence(challenge, card);
    const send = async (id) =>
      (await campus.post(SERVER_PATHS.proof, { challenge: id, evidence })).status;
    expect(await send(`${challenge.slice(0, 60)}AAAA${challenge.slice(64)}`)).toBe(410);
    const statuses = await Promise.all([challenge, challenge, `${challenge}.x`].map(send));
    expect(statuses.sort()).toEqual([200, 410, 410]);
  });
});

describe('the account of a certificate', () => {
  const mappedBy = (account) => () => ({
    authenticators: {
      password: {},
      card: {
        roots: ['root.pem'],
        intermediates: ['cards.pem'],
        revocation: 'unchecked',
        trust: [{ issuer: 'root.pem', grants: ['x20'], loa: 50, account }],
      },
    },
  });
  const name = [{ O: ['Example'] }, { CN: ['other'] }];

  test.each([
    [{ from: 'email', domain: 'example.org' }, { email: 'Other@Example.ORG' }],
    [{ from: 'subject', attribute: 'CN' }, { name }],
    [{ from: 'upn' }, { upn: '1234@MIL' }, { kind: 'upn', name: '1234@mil' }],
    [{ from: 'subject' }, { name }, { kind: 'subject', name: 'CN=other,O=Example' }],
  ])('is found by %j', async (mapping, options, link = undefined) => {
    const { campus, visitor } = await atPayroll(mappedBy(mapping));
    if (link) await campus.store.cardLinks.add('other', link);
    await campus.tap(visitor, await campus.issueCard('demo', options));
    expect((await visitor.whoami(campus.site('payroll'))).user).toBe('other');
  });

  test('must be one, not two', async () => {
    const { campus, visitor } = await atPayroll(mappedBy({ from: 'subject', attribute: 'CN' }));
    const card = await campus.issueCard('demo', { name: [{ CN: ['demo'] }, { CN: ['other'] }] });
    expect((await campus.prove(await visitor.challenge(), card)).message).toMatch(/more than one/);
  });

  test('where cards are linked, a user without one is told so instead of being asked', async () => {
    const campus = await startCampus(mappedBy({ from: 'upn' }));
    expect((await campus.loggedIn(campus.site('payroll'))).page.body).toContain(
      'not set up for you',
    );
  });
});

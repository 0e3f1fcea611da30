import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { connectSqlite } from '../../server/store/sqlite/connect.ts';
import { gist, recordsIn } from '../support/audit.ts';
import { PASSWORD } from '../support/campus.ts';
import { connectAs, fetchTicket, logIn, newCookie, registerBrowser } from '../support/cosign.ts';
import { foreignCard, startFactorCampus } from '../support/factors.ts';
import { startLegacyCampus } from '../support/legacy-campus.ts';
import { startOperated } from '../support/operated.ts';

const IP = '192.0.2.7';

/** A server saves its folded refusals as it stops. */
async function recorded(campus, filter = {}) {
  await campus.restart();
  return recordsIn(campus.store, filter);
}

/** From now on the database takes no audit record, but all else as before. */
function breakTheLog({ folder }) {
  const database = connectSqlite(join(folder, 'tapgate.db'));
  database.exec(
    "CREATE TRIGGER full BEFORE INSERT ON audit_events BEGIN SELECT RAISE(ABORT, 'full'); END",
  );
  database.close();
}

describe('the login pages', () => {
  test('record a login, a step-up, a re-authentication, entries and the logout', async () => {
    const campus = await startFactorCampus((settings) => (settings.audit = { log: true }));
    const visitor = await campus.loggedIn();
    await visitor.go(campus.site('mail'));
    await visitor.submit({ passcode: campus.totp(campus.seed) });
    await visitor.go(campus.site('records'));
    await visitor.submit({ password: PASSWORD });
    await visitor.go(`${campus.url}/logout`);
    await visitor.submit();

    const records = await recordsIn(campus.store);
    expect(records.map((record) => [gist(record), record.site])).toEqual([
      ['login success demo password', campus.site('wiki')],
      ['entry success demo forward-auth', campus.site('wiki')],
      ['step-up success demo otp', campus.site('mail')],
      ['entry success demo forward-auth', campus.site('mail')],
      ['reauthentication success demo password', campus.site('records')],
      ['entry success demo forward-auth', campus.site('records')],
      ['logout success demo page', undefined],
    ]);
    expect(new Set(records.map(({ details }) => details.session)).size).toBe(1);
    expect(records[0]).toMatchObject({ address: '127.0.0.1', details: { factors: ['p'] } });
    expect(campus.events('audit').map(({ audit }) => gist(audit))).toEqual(records.map(gist));
  });

  test('count wrong passwords and throttling, and keep no password typed as a name', async () => {
    const campus = await startFactorCampus();
    const visitor = campus.visitor();
    await visitor.go(campus.site('wiki'));
    await visitor.submit({ login: 'hunter2hunter2', password: 'demo' });
    const challenge = await visitor.challenge({ login: 'hunter2hunter2' });
    await campus.prove(challenge, await foreignCard());
    for (let tries = 0; tries < 8; tries++) await visitor.submit({ login: 'demo', password: 'no' });
    await visitor.go(`${campus.url}/login?return=https://hunter2hunter2.example/`);

    expect((await recorded(campus)).map((record) => [gist(record), record.count])).toEqual([
      ['login refused - password wrong-secret', 1],
      ['login refused - card card-refused', 1],
      ['login refused demo password wrong-secret', 5],
      ['login refused demo password throttled', 3],
      ['request refused - unknown-site', 1],
    ]);
    expect(campus.kept()).not.toContain('hunter2');
  });

  test('name the card, and tell of a proof that reached another browser', async () => {
    const campus = await startFactorCampus();
    const credential = await campus.issueCard('demo');
    const visitor = campus.visitor();
    await visitor.go(campus.site('payroll'));
    await campus.complete(
      campus.visitor(),
      await campus.prove(await visitor.challenge(), credential),
    );
    await campus.tap(visitor, credential);

    const records = await recorded(campus, { site: campus.site('payroll') });
    expect(records.map(gist)).toEqual([
      'login refused demo card other-browser',
      'login success demo card',
      'entry success demo forward-auth',
    ]);
    const card = createHash('sha256').update(credential.certificate.raw).digest('hex');
    expect(records[1].details).toMatchObject({ card, loa: 50 });
  });

  test('record an unattainable requirement, and strikes', async () => {
    const campus = await startFactorCampus();
    const visitor = await campus.loggedIn();
    await visitor.go(`${campus.url}/login?loa=900`);
    await visitor.go(campus.site('records'));
    for (let tries = 0; tries < 3; tries++) await visitor.submit({ password: 'no' });

    const records = await recorded(campus, { outcomes: ['refused'] });
    expect(records.map((record) => [gist(record), record.count])).toEqual([
      ['entry refused demo loa-too-high', 1],
      ['reauthentication refused demo password wrong-secret', 2],
      ['struck-out refused demo', 1],
      ['reauthentication refused demo password struck-out', 1],
    ]);
    expect(records[0].details.needsLoa).toBe(900);
  });
});

test('changes to an account and a stolen device cookie are recorded, and outlive the account', async () => {
  const campus = await startFactorCampus();
  const visitor = await campus.withCode();
  const cookie = await campus.remember(visitor);
  await campus.useDevice(cookie);
  await campus.useDevice(cookie);
  await campus.send(visitor, '/account/list');
  const list = (await campus.store.otpTokens.of('demo')).find(({ type }) => type === 'list');
  await campus.send(visitor, '/account/remove-token', { id: list.id });
  await campus.send(await campus.loggedIn(), '/account/list');
  const password = 'another long password';
  await campus.send(visitor, '/account/password', { password, again: password });
  await campus.store.accounts.remove('demo');

  const events = ['enrolment', 'revocation', 'device-theft', 'password-change', 'step-up'];
  const records = await recorded(campus, { user: 'demo', events });
  expect(records.map(gist)).toEqual([
    'step-up success demo otp',
    'enrolment success demo device',
    'step-up success demo device',
    'device-theft refused demo device',
    'step-up refused demo device device-forgotten',
    'enrolment success demo otp',
    'revocation success demo otp',
    'enrolment refused demo otp not-fresh',
    'password-change success demo password',
  ]);
  expect(records[6].details).toEqual({ token: list.id, type: 'list' });
  for (const secret of [cookie, password]) expect(campus.kept()).not.toContain(secret);
});

test('CoSign commands and the hub are recorded, without their cookies', async () => {
  const campus = await startLegacyCampus();
  const { cosign } = campus;
  const cgi = await connectAs(cosign, cosign.cgi);
  const wiki = await connectAs(cosign, cosign.services['cosign-wiki']);
  const { login, cookie } = await logIn(cgi, { user: 'newcomer' });
  await cgi.ask(`LOGIN ${login} ${IP} newcomer OTP kerberos`);
  await cgi.ask('6\r\nticket.');
  await cgi.ask(`LOGIN ${login} ${IP} other OTP`);
  await wiki.ask(`CHECK ${cookie}`);
  await fetchTicket(wiki, cookie);
  await cgi.ask(`LOGOUT ${login} ${IP}`);
  const visitor = campus.visitor();
  await registerBrowser(campus, visitor, 'wiki', { typed: { login: 'demo', password: PASSWORD } });
  await visitor.request(`${campus.url}/login?desturl=http://app.${campus.config.hub.domain}/`);

  const records = await recorded(campus);
  expect(records.map((record) => [gist(record), record.site])).toEqual([
    ['account-made success newcomer cosign-cgi', undefined],
    ['login success newcomer cosign-cgi', undefined],
    ['entry success newcomer cosign', 'cosign-wiki'],
    ['step-up success newcomer cosign-cgi', undefined],
    ['login refused other cosign-cgi cosign-402', undefined],
    ['ticket refused newcomer cosign cosign-441', 'cosign-wiki'],
    ['logout success newcomer cosign', undefined],
    ['login success demo password', 'cosign-wiki'],
    ['entry success demo cosign', 'cosign-wiki'],
    ['entry success demo hub', `http://app.${campus.config.hub.domain}`],
  ]);
  expect(records[1]).toMatchObject({ address: IP, actor: expect.any(String) });
  for (const one of [login, cookie]) expect(campus.kept()).not.toContain(one.split('=')[1]);
});

test('what cannot be recorded is refused and leaves no access behind, but a logout holds', async () => {
  const campus = await startLegacyCampus();
  const cgi = await connectAs(campus.cosign, campus.cosign.cgi);
  const [owner, entering, leaving] = [
    await campus.withCode(),
    await campus.loggedIn(campus.url),
    await campus.loggedIn(),
  ];
  breakTheLog(campus);

  expect((await campus.loggedIn(campus.site('wiki'), 'other')).page.status).toBe(503);
  expect(await cgi.code(`LOGIN ${newCookie('cosign')} ${IP} other EXAMPLE.EDU`)).toBe(590);
  expect(await campus.store.sessions.of('other')).toEqual([]);

  expect((await entering.go(campus.site('wiki'))).status).toBe(503);
  expect(await campus.opens(entering, 'wiki')).toBe(false);

  expect((await campus.send(owner, '/account/list')).status).toBe(503);
  expect(await campus.store.otpTokens.of('demo')).toHaveLength(1);

  expect((await campus.send(leaving, '/logout')).status).toBe(503);
  expect(await campus.opens(leaving, 'wiki')).toBe(false);
});

test('a running server records its reloads, and saves its refusals unasked', async () => {
  const campus = await startOperated();
  await campus.reload();
  await campus.reload((settings) => (settings.audit = { retention: 'for ever' }));
  await expect
    .poll(async () => (await recordsIn(campus.store)).map(gist))
    .toEqual(['admin success - reload', 'admin refused - reload']);
});

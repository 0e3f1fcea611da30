import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { createAuthority, issueCertificate } from '../../demo/pki.ts';
import { PASSWORD } from '../support/campus.ts';
import {
  connectAs,
  fetchTicket,
  LineClient,
  logIn,
  newCookie,
  registerBrowser,
} from '../support/cosign.ts';
import { DAY, MINUTE } from '../support/factors.ts';
import { startLegacyCampus } from '../support/legacy-campus.ts';

const IP = '192.0.2.7';
const TYPED = { typed: { login: 'demo', password: PASSWORD } };

async function start(edit?) {
  const campus = await startLegacyCampus(edit);
  const { cosign } = campus;
  const filter = (id, version = 3) => connectAs(cosign, cosign.services[`cosign-${id}`], version);
  return { campus, filter, cgi: await connectAs(cosign, cosign.cgi), wiki: await filter('wiki') };
}

const wikiWith = (extras) => (settings) => Object.assign(settings.cosign.services[0], extras);

async function greeted({ cosign }) {
  const client = await LineClient.open(cosign.port);
  return Object.assign(client, { banner: await client.line() });
}

describe('a connection', () => {
  test('can do nothing of note before TLS', async () => {
    const client = await greeted((await start()).campus);
    expect(client.banner).toBe('220 2 Collaborative Web Single Sign-On [COSIGNv3 FACTORS=5 REKEY]');
    const verbs = ['LOGIN', 'REGISTER', 'CHECK', 'REKEY', 'LOGOUT', 'RETR', 'TIME', 'DAEMON'];
    for (const verb of verbs) expect(await client.code(`${verb} a=b`)).toBe(550);
    const others = {
      noop: 250,
      Help: 203,
      '': 500,
      constructor: 500,
      'STARTTLS 1': 502,
      'STARTTLS 4': 502,
      QUIT: 221,
    };
    for (const [line, code] of Object.entries(others)) expect(await client.code(line)).toBe(code);
    expect(await client.line()).toBeUndefined();
  });

  test('of version 0 gets no welcome and one factor, and others get all', async () => {
    const { cgi, filter } = await start();
    const { cookie } = await logIn(cgi, { factors: 'p o15 EXAMPLE.EDU' });
    expect(await (await filter('wiki', 0)).ask(`CHECK ${cookie}`)).toBe(`231 ${IP} demo p`);
    for (const version of [2, 3]) {
      const client = await filter('wiki', version);
      expect(client.welcome).toBe(`221 TLS successfully started, protocol version ${version}`);
      expect(await client.ask(`check\t${cookie} `)).toBe(`231 ${IP} demo p o15 EXAMPLE.EDU m o`);
      expect(await client.code('STARTTLS 2')).toBe(503);
    }
  });

  test('needs a certificate from our authority, with a name that has a role', async () => {
    const { campus, filter } = await start();
    const forged = await issueCertificate(await createAuthority({ name: 'Elsewhere' }), {
      name: 'cgi.localhost',
    });
    const files = {
      cert: join(campus.folder, 'forged.pem'),
      key: join(campus.folder, 'forged.key'),
    };
    writeFileSync(files.cert, forged.certificate.toString());
    writeFileSync(files.key, forged.privateKey.export({ type: 'pkcs8', format: 'pem' }));
    for (const identity of [{}, files]) {
      expect((await connectAs(campus.cosign, identity).catch(() => ({}))).welcome).toBeUndefined();
    }

    await campus.reconfigure(({ cosign }) => cosign.services.pop());
    const stranger = await filter('mail');
    expect(stranger.welcome).toMatch(/^401 /);
    expect(await stranger.line()).toBeUndefined();
  });

  test('forgets what was sent before the handshake', async () => {
    const { campus } = await start();
    const [client, login] = [await greeted(campus), newCookie('cosign')];
    expect(await client.code(`STARTTLS 2\r\nLOGIN ${login} ${IP} demo p\r\nQU`)).toBe(220);
    await client.secure({ ca: campus.cosign.ca, ...campus.cosign.cgi });
    expect(await client.line()).toMatch(/^221 TLS/);
    expect(await client.code(`CHECK ${login}`)).toBe(533);
  });
});

describe('a front end', () => {
  test('logs in, adds factors, registers and logs out', async () => {
    const { campus, cgi, wiki } = await start();
    const { login, cookie } = await logIn(cgi, { user: 'Fresh' });
    expect(await campus.store.accounts.find('fresh')).toMatchObject({ passwordHash: undefined });
    expect(await wiki.ask(`CHECK ${cookie}`)).toBe(`231 ${IP} fresh EXAMPLE.EDU`);
    expect(await cgi.code(`LOGIN ${login} ${IP} fresh EXAMPLE.EDU`)).toBe(202);
    expect(await cgi.code(`LOGIN ${login} 192.0.2.8 fresh BASIC`)).toBe(200);
    expect(await cgi.code(`LOGIN ${login} ${IP} demo OTP`)).toBe(402);
    expect(await cgi.code(`REGISTER ${login} ${IP} ${cookie}`)).toBe(226);
    expect(await cgi.ask(`CHECK ${login}`)).toBe('232 192.0.2.8 fresh EXAMPLE.EDU BASIC');
    expect(await wiki.ask(`CHECK ${cookie}`)).toBe('231 192.0.2.8 fresh EXAMPLE.EDU BASIC');
    expect(await cgi.code(`LOGOUT ${login} ${IP}`)).toBe(210);
    expect(await wiki.code(`CHECK ${cookie}`)).toBe(430);
    for (const secret of [login, cookie]) expect(campus.kept()).not.toContain(secret.slice(-40));
  });

  test.each([
    ['LOGOUT', (_store, cgi, login) => cgi.ask(`LOGOUT ${login} ${IP}`)],
    ['a logout of all sessions', (store) => store.sessions.removeAllOf('demo')],
    ['disabling the account', (store) => store.accounts.disable('demo')],
    ['removing the account', (store) => store.accounts.remove('demo')],
  ])('is told of the logout after %s, and after a restart', async (_how, end) => {
    const { campus, cgi: first, filter } = await start();
    const { login, cookie } = await logIn(first);
    await end(campus.store, first, login);
    await campus.restart(() => campus.store.sweep());
    const [cgi, wiki] = [await connectAs(campus.cosign, campus.cosign.cgi), await filter('wiki')];
    for (const verb of ['CHECK', 'REKEY']) expect(await wiki.code(`${verb} ${cookie}`)).toBe(430);
    expect(await wiki.code(`RETR ${cookie} tgt`)).toBe(440);
    expect(await cgi.code(`CHECK ${login}`)).toBe(430);
    expect(await cgi.code(`REGISTER ${login} ${IP} ${newCookie('cosign-wiki')}`)).toBe(421);
    expect(await cgi.code(`LOGOUT ${login} ${IP}`)).toBe(411);
    expect(await cgi.code(`LOGIN ${login} ${IP} demo p`)).toBe(505);
  });

  test('is refused malformed and unknown things, and a service is refused its verbs', async () => {
    const { cgi, wiki } = await start();
    const { login, cookie } = await logIn(cgi);
    const [unknown, others] = [newCookie('cosign'), await logIn(cgi, { user: 'other' })];
    const cases = [
      [wiki, `LOGIN ${unknown} ${IP} demo p`, 400],
      [wiki, `REGISTER ${login} ${IP} ${newCookie('cosign-wiki')}`, 420],
      [wiki, `LOGOUT ${login} ${IP}`, 410],
      [wiki, 'CHECK', 530],
      [wiki, 'CHECK cosign-wiki=../x', 531],
      [wiki, `CHECK ${newCookie('cosign-wiki')}`, 533],
      [cgi, `LOGIN ${unknown} ${IP} demo`, 500],
      [cgi, `LOGIN ${cookie} ${IP} demo p`, 501],
      [cgi, `LOGIN cosign=short ${IP} demo p`, 501],
      [cgi, `LOGIN ${unknown} nowhere demo p`, 504],
      [cgi, `LOGIN ${unknown} ${IP} de,mo p`, 504],
      [cgi, `LOGIN ${unknown} ${IP} demo p,o`, 504],
      [cgi, `REGISTER ${unknown} ${IP} ${cookie}`, 523],
      [cgi, `REGISTER ${cookie} ${IP} ${newCookie('cosign-mail')}`, 521],
      [cgi, `REGISTER ${login} ${IP} ${unknown}`, 522],
      [cgi, `REGISTER ${login} ${IP} ${others.cookie}`, 524],
      [cgi, `LOGOUT ${unknown} ${IP}`, 513],
      [cgi, `LOGOUT ${cookie} ${IP}`, 511],
    ];
    for (const [client, line, code] of cases) expect(await client.code(line), line).toBe(code);
  });

  test('cannot log in a disabled, rejected or guest account, nor get round a user’s terms', async () => {
    const { campus, cgi, wiki } = await start();
    const { accounts } = campus.store;
    await accounts.disable('other');
    await accounts.add({
      login: 'guest@example.org',
      groups: [],
      passwordHash: undefined,
      guest: true,
    });
    await accounts.setPolicy('demo', { rejection: 'On leave.' });
    for (const user of ['other', 'guest@example.org', 'demo']) {
      expect(await cgi.code(`LOGIN ${newCookie('cosign')} ${IP} ${user} p`)).toBe(403);
    }

    await accounts.setPolicy('demo', { required: ['OTP'] });
    const { login, cookie } = await logIn(cgi);
    expect(await wiki.code(`CHECK ${cookie}`)).toBe(430);
    await cgi.ask(`LOGIN ${login} ${IP} demo OTP`);
    expect(await wiki.code(`CHECK ${cookie}`)).toBe(231);
  });

  test('loses no factor when several of its connections log in at once', async () => {
    const { campus, cgi } = await start();
    const [login, factors] = [newCookie('cosign'), ['A', 'B', 'C']];
    const clients = await Promise.all(
      factors.map(() => connectAs(campus.cosign, campus.cosign.cgi)),
    );
    const codes = clients.map((client, at) =>
      client.code(`LOGIN ${login} ${IP} demo ${factors[at]}`),
    );
    expect(await Promise.all(codes)).toEqual([200, 200, 200]);
    expect((await cgi.ask(`CHECK ${login}`)).split(' ').slice(3).sort()).toEqual(factors);
  });
});

describe('a filter', () => {
  test('can use only its own cookies', async () => {
    const { cgi, filter } = await start();
    const [{ login, cookie }, mail] = [await logIn(cgi), await filter('mail')];
    for (const line of [`CHECK ${cookie}`, `REKEY ${cookie}`, `CHECK ${login}`]) {
      expect(await mail.code(line)).toBe(534);
    }
    expect(await mail.code(`CHECK ${cookie.replace('wiki', 'mail')}`)).toBe(533);
    expect(await mail.code(`RETR ${cookie} tgt`)).toBe(545);
  });

  test('is held to one cookie name by clientCookie', async () => {
    const shared = {
      name: '/cosign-(.+)/',
      client: '/(.+)\\.localhost/',
      clientCookie: 'cosign-$1',
    };
    const { cgi, wiki } = await start(wikiWith(shared));
    expect(await wiki.code(`CHECK ${(await logIn(cgi)).cookie}`)).toBe(231);
    expect(await wiki.code(`CHECK ${(await logIn(cgi, { service: 'cosign-mail' })).cookie}`)).toBe(
      534,
    );
  });

  test('rekeys a cookie once', async () => {
    const { cgi, wiki, filter } = await start();
    const [{ cookie }, second] = [await logIn(cgi), await filter('wiki')];
    await wiki.ask(`CHECK ${cookie}`);
    const [won, lost] = (
      await Promise.all([wiki, second].map((one) => one.ask(`REKEY ${cookie}`)))
    ).sort();
    expect(won).toMatch(/^233 192.0.2.7 demo EXAMPLE.EDU cosign-wiki=[A-Za-z0-9+-]{120,}$/);
    expect(lost).toMatch(/^533 /);
    expect(await wiki.code(`CHECK ${cookie}`)).toBe(533);
    expect(await wiki.code(`CHECK ${won.split(' ').at(-1)}`)).toBe(231);
  });

  test('keeps a login alive by checking, until the hard limit', async () => {
    const { campus, cgi, wiki } = await start(
      (settings) => (settings.sessions = { idle: '1h', lifetime: '3h' }),
    );
    const [busy, idle] = [await logIn(cgi), await logIn(cgi)];
    for (let round = 0; round < 2; round++) {
      campus.advance(40 * MINUTE);
      expect(await wiki.code(`CHECK ${busy.cookie}`)).toBe(231);
      const lastSeen = async () =>
        Math.max(...(await campus.store.sessions.of('demo')).map((one) => one.lastSeenAt));
      await expect.poll(lastSeen).toBeGreaterThan(campus.clock() - MINUTE);
    }
    expect(await wiki.code(`CHECK ${idle.cookie}`)).toBe(431);
    expect(await cgi.code(`REGISTER ${idle.login} ${IP} ${newCookie('cosign-wiki')}`)).toBe(422);
    expect(await cgi.code(`LOGIN ${idle.login} ${IP} demo OTP`)).toBe(505);
    campus.advance(120 * MINUTE);
    expect(await wiki.code(`CHECK ${busy.cookie}`)).toBe(430);
    campus.advance(DAY);
    await campus.store.sweep();
    expect(await wiki.code(`CHECK ${busy.cookie}`)).toBe(533);
  });

  test('sees a browser’s login, a step-up only in the new cookie, and its logout', async () => {
    const { campus, wiki } = await start();
    const visitor = campus.visitor();
    const before = await registerBrowser(campus, visitor, 'wiki', TYPED);
    const typed = { passcode: campus.totp(campus.seed) };
    const after = await registerBrowser(campus, visitor, 'wiki', { factors: 'p,o', typed });
    const [weak, strong] = [await wiki.ask(`CHECK ${before}`), await wiki.ask(`CHECK ${after}`)];
    expect(weak).toMatch(/^231 127\.0\.0\.1 demo (\S+ )?p$/);
    expect(strong.startsWith(`${weak} `)).toBe(true);
    expect(strong.split(' ')).toEqual(expect.arrayContaining(['o', 'm']));
    await visitor.go(`${campus.url}/logout`);
    await visitor.submit({});
    expect(await wiki.code(`CHECK ${after}`)).toBe(430);
  });

  test('gets proxy cookies if allowed, which open no re-authenticating service', async () => {
    const proxyFor = ['mail', 'wiki'].map((id) => ({
      host: `${id}.example.edu`,
      service: `cosign-${id}`,
    }));
    const { cgi, wiki, filter } = await start(wikiWith({ proxyFor, reauthenticate: ['p'] }));
    const [{ login, cookie }, mail] = [await logIn(cgi), await filter('mail')];
    const [, forMail] = /^241-(\S+) mail\.example\.edu$/.exec(
      await wiki.ask(`RETR ${cookie} cookies`),
    );
    const [, forWiki] = /^241-(\S+) wiki\.example\.edu$/.exec(await wiki.line());
    expect(await wiki.line()).toMatch(/^241 /);
    expect(await mail.ask(`CHECK ${forMail}`)).toBe(`231 ${IP} demo EXAMPLE.EDU`);
    expect(await mail.code(`RETR ${forMail} cookies`)).toBe(443);
    expect(await wiki.code(`CHECK ${forWiki}`)).toBe(430);
    await cgi.ask(`LOGOUT ${login} ${IP}`);
    expect(await mail.code(`CHECK ${forMail}`)).toBe(430);
  });
});

describe('a front end’s ticket', () => {
  test('is sealed, and goes only to a service that may have it', async () => {
    const { campus, cgi, wiki, filter } = await start(wikiWith({ tickets: true }));
    const { login, cookie } = await logIn(cgi);
    expect(await fetchTicket(wiki, cookie)).toBe(547);
    const ticket = Buffer.concat([Buffer.from('session key\r\n.\r\n'), randomBytes(70_000)]);
    expect(await cgi.code(`LOGIN ${login} ${IP} demo EXAMPLE.EDU kerberos`)).toBe(300);
    cgi.socket.write(Buffer.concat([Buffer.from(`${ticket.length}\r\n`), ticket]));
    expect(await cgi.code('.')).toBe(201);
    expect((await fetchTicket(wiki, cookie)).equals(ticket)).toBe(true);
    expect(await wiki.ask(`CHECK ${cookie}`)).toBe(`231 ${IP} demo EXAMPLE.EDU`);
    expect(campus.kept()).not.toContain('session key');

    const forMail = newCookie('cosign-mail');
    await cgi.ask(`REGISTER ${login} ${IP} ${forMail}`);
    expect(await fetchTicket(await filter('mail'), forMail)).toBe(441);
    expect(await fetchTicket(cgi, cookie)).toBe(442);
    const [session] = await campus.store.sessions.of('demo');
    await cgi.ask(`LOGOUT ${login} ${IP}`);
    expect(await campus.store.tickets.of(session.id)).toBeUndefined();
  });

  test('of a wrong length ends the connection, and stores no login', async () => {
    const { campus, cgi } = await start();
    const login = newCookie('cosign');
    for (const [sent, code] of [
      ['-1', 504],
      ['99999999999', 504],
      ['2\r\nabc.', 505],
    ]) {
      const client = await connectAs(campus.cosign, campus.cosign.cgi);
      await client.ask(`LOGIN ${login} ${IP} demo p kerberos`);
      expect(await client.code(sent)).toBe(code);
      expect(await client.line()).toBeUndefined();
    }
    expect(await cgi.code(`CHECK ${login}`)).toBe(533);
  });
});

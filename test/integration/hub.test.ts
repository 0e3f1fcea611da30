import { once } from 'node:events';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect as connectPlain } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { connect } from 'node:tls';
import { pino } from 'pino';
import { describe, expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../demo/ports.ts';
import { startLineServer } from '../../server/gateways/lines/server.ts';
import { PASSWORD } from '../support/campus.ts';
import { MINUTE, setRules, startFactorCampus } from '../support/factors.ts';
import { startLegacyCampus } from '../support/legacy-campus.ts';

const PAGE = 'http://app.localhost:8443/path/file.html?arg=value';
const AT_SITE = { stopAt: /^http:\/\/app\./ };

const loginFor = (campus, desturl = PAGE) =>
  `${campus.url}/login?${new URLSearchParams({ desturl })}`;
const cookieOf = (visitor) =>
  visitor.jar
    .serializeSync()
    .cookies.find(
      ({ key, domain, hostOnly }) => key === 'umnAuthV2' && domain === 'localhost' && !hostOnly,
    )?.value || undefined;

function ask({ hub }, line) {
  const socket = connect({
    host: '127.0.0.1',
    port: hub.port,
    servername: 'localhost',
    ca: readFileSync(hub.ca),
  });
  socket.write(`${line}\n`);
  return text(socket);
}

async function enter(campus) {
  const visitor = campus.visitor();
  await visitor.go(loginFor(campus));
  expect(await visitor.submit({ login: 'demo', password: PASSWORD }, AT_SITE)).toBe(PAGE);
  return visitor;
}

describe('the cookie hub', () => {
  test('sets an encrypted domain cookie, which validates after a tab, a space or nothing', async () => {
    const campus = await startLegacyCampus();
    const cookie = cookieOf(await enter(campus));
    expect(Buffer.from(cookie, 'base64').toString()).not.toContain('demo');
    for (const gap of ['\t', ' ', '']) {
      const [, time] = /^OK:30\|(\d+)\|127\.0\.0\.1\|demo\|\r?\n$/.exec(
        await ask(campus, `WEBCOOKIE${gap}${cookie}`),
      );
      expect(Math.abs(time - campus.clock() / 1000)).toBeLessThan(60);
    }
  });

  test('does not let a forwarded address write fields of its own', async () => {
    const campus = await startLegacyCampus();
    const visitor = await enter(campus);
    visitor.headers['x-forwarded-for'] = '127.0.0.1|other';
    await visitor.go(loginFor(campus), AT_SITE);
    expect(await ask(campus, `WEBCOOKIE ${cookieOf(visitor)}`)).toMatch(/\|0\.0\.0\.0\|demo\|\n$/);
  });

  test('keeps a place for another address when one holds all the connections', async () => {
    const listen = { host: '127.0.0.1', port: await freePort() };
    const serve = () => ({ greeting: 'welcome', answer: () => 'ok', refusal: (fault) => fault });
    const limits = { maxConnections: 3, maxLineBytes: 100, idleMs: 60_000 };
    const server = await startLineServer({
      ...limits,
      listen,
      serve,
      log: pino({ level: 'silent' }),
    });
    onTestFinished(() => server.close());
    const greetings = [];
    for (const host of [1, 1, 1, 1, 2]) {
      const socket = connectPlain({ ...listen, localAddress: `127.0.0.${host}` }).on(
        'error',
        () => {},
      );
      greetings.push(String(await once(socket, 'data')).trim());
    }
    expect(greetings).toEqual(['welcome', 'welcome', 'welcome', 'busy', 'welcome']);
  });

  test('gives a card level 50, but not to a cookie from before the tap', async () => {
    const campus = await startLegacyCampus();
    const visitor = await enter(campus);
    const before = cookieOf(visitor);
    await visitor.go(campus.site('payroll'));
    await campus.tap(visitor, await campus.issueCard('demo'));
    await visitor.go(loginFor(campus), AT_SITE);
    expect(await ask(campus, `WEBCOOKIE ${cookieOf(visitor)}`)).toMatch(/^OK:50\|/);
    expect(await ask(campus, `WEBCOOKIE ${before}`)).toMatch(/^OK:30\|/);
  });

  test('says no to a changed cookie, after three hours, and after a logout', async () => {
    const campus = await startLegacyCampus((settings) => (settings.sessions = { idle: '12h' }));
    const visitor = await enter(campus);
    const cookie = cookieOf(visitor);
    const changed = cookie.slice(0, 60) + (cookie[60] === 'A' ? 'B' : 'A') + cookie.slice(61);
    expect(await ask(campus, `WEBCOOKIE ${changed}`)).toMatch(/^NO:invalid/);
    expect(await ask(campus, 'HELLO')).toMatch(/^NO:/);
    campus.advance(180 * MINUTE);
    expect(await ask(campus, `WEBCOOKIE ${cookie}`)).toMatch(/^NO:cookie expired/);

    await visitor.go(loginFor(campus), AT_SITE);
    const renewed = cookieOf(visitor);
    expect(await ask(campus, `WEBCOOKIE ${renewed}`)).toMatch(/^OK:/);
    await visitor.go(`${campus.url}/logout`);
    await visitor.submit();
    expect([cookieOf(visitor), await ask(campus, `WEBCOOKIE ${renewed}`)]).toEqual([
      undefined,
      expect.stringMatching(/^NO:logged out/),
    ]);
  });

  test('answers in plain text only if that is switched on', async () => {
    const port = await freePort();
    const campus = await startLegacyCampus();
    const line = `WEBCOOKIE ${cookieOf(await enter(campus))}\r\n`;
    const askPlain = () => {
      const socket = connectPlain(port, '127.0.0.1');
      socket.write(line);
      return text(socket);
    };
    await expect(askPlain()).rejects.toThrow('ECONNREFUSED');
    await campus.reconfigure(({ hub }) => (hub.plainText = { port }));
    expect(await askPlain()).toMatch(/^OK:30/);
  });

  test('returns only within its domain, and nowhere while it is off', async () => {
    const [campus, without] = [await startLegacyCampus(), await startFactorCampus()];
    expect((await campus.visitor().go(loginFor(campus, 'https://example.org/'))).status).toBe(400);
    expect((await without.visitor().go(loginFor(without))).status).toBe(400);
  });
});

describe('our own sites', () => {
  test('can tie their cookie to an address, but for those that are exempt', async () => {
    const campus = await startFactorCampus((settings) => {
      settings.sameAddressExempt = ['198.51.100.0/24'];
      setRules(settings, 'wiki', [{ sameAddress: true }]);
    });
    const wiki = campus.site('wiki');
    const visitor = await campus.loggedIn();
    const statusFrom = async (address) =>
      (await campus.verify(wiki, visitor.cookies(wiki), { 'x-forwarded-for': address })).status;
    const addresses = ['127.0.0.1', '192.0.2.9', '127.0.0.1, 192.0.2.9', '198.51.100.4', ''];
    expect(await Promise.all(addresses.map(statusFrom))).toEqual([200, 401, 401, 200, 403]);

    visitor.headers['x-forwarded-for'] = '192.0.2.9';
    expect(await visitor.whoami(wiki)).toMatchObject({ user: 'demo' });
  });

  test('can admit the users in a file, which is read again and admits nobody once broken', async () => {
    const campus = await startFactorCampus((settings, { folder }) => {
      writeFileSync(join(folder, 'course.acl'), '\ufeff# Course\r\nDEMO\r\n');
      setRules(settings, 'wiki', [{ usersFile: 'course.acl' }]);
    });
    const [listed, unlisted] = [await campus.loggedIn(), await campus.loggedIn(undefined, 'other')];
    expect([listed.page.status, unlisted.page.status]).toEqual([200, 403]);

    writeFileSync(join(campus.folder, 'course.acl'), 'other\n');
    await expect.poll(() => campus.opens(listed, 'wiki')).toBe(false);
    expect(await unlisted.whoami(campus.site('wiki'))).toMatchObject({ user: 'other' });
    rmSync(join(campus.folder, 'course.acl'));
    await expect.poll(() => campus.opens(unlisted, 'wiki')).toBe(false);
  });
});

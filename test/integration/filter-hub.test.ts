import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { FRAMEWORKS, hubSite, LOGIN, ORIGIN, pemFor, startDaemon } from '../support/filter.ts';
import { scratchFolder } from '../support/scratch.ts';

const ok = ({ level = 30, age = 0, address = '127.0.0.1', user = 'demo' } = {}) =>
  `OK:${level}|${Math.floor(Date.now() / 1000) - age}|${address}|${user}|`;
const startHub = (reply, script = {}) => startDaemon(reply, { hub: true, ...script });

test.each(Object.entries(FRAMEWORKS))(
  'with %s, a visitor is sent to log in and then known',
  async (_name, framework) => {
    const hub = await startHub(ok());
    const site = await hubSite([hub], {}, framework);
    expect((await site.get('/a?b=1&c', { cookie: '' })).location).toBe(
      `${LOGIN}?desturl=${encodeURIComponent(`${ORIGIN}/a?b=1&c`)}`,
    );
    expect((await site.get()).identity).toMatchObject({ kind: 'hub', user: 'demo', level: 30 });
    expect(hub.asked).toEqual(['WEBCOOKIE\tab+/cd==']);
  },
);

test.each([
  ['too low a level', { level: 30 }, { minimumLevel: 40 }, 403],
  ['the very level', { level: 40 }, { minimumLevel: 40 }, 200],
  ['an age over the limit', { age: 100 }, { timeLimitSeconds: 60 }, 303],
  ['an age over three hours', { age: 10_900 }, {}, 303],
  ['a date in the future', { age: -3600 }, {}, 503],
  ['another address', { address: '192.0.2.7' }, {}, 303],
  ['no address', { address: '' }, {}, 303],
  ['another spelling of the address', { address: '::ffff:7f00:1' }, {}, 200],
  ['an exempt client', { address: '192.0.2.7' }, { exemptAddresses: ['127.0.0.0/8'] }, 200],
  ['an exempt address in it', { address: '192.0.2.7' }, { exemptAddresses: ['192.0.2.7'] }, 303],
  ['the check off', { address: '192.0.2.7' }, { checkAddress: false }, 200],
  ['a proxy', { address: '2001:db8::1' }, { clientAddress: () => '2001:DB8:0::1' }, 200],
  ['an unknown client', { address: '' }, { clientAddress: () => undefined }, 503],
])('a cookie with %s', async (_case, cookie, options, status) => {
  expect(await (await hubSite([await startHub(ok(cookie))], options)).status()).toBe(status);
});

test.each(['', 'OK', 'OK:30|1|127.0.0.1||', 'OK:x|1|127.0.0.1|demo|', ok().slice(0, -2)])(
  'a malformed reply lets nobody in (%#)',
  async (reply) => {
    expect(await (await hubSite([await startHub(reply)])).status()).toBe(503);
  },
);

test('a reply may end with the connection', async () => {
  const site = await hubSite([await startHub((_line, socket) => void socket.end(ok()))]);
  expect(await site.status()).toBe(200);
});

test('a server that is down is passed over, and NO is final', async () => {
  const hubs = [await startHub(ok()), await startHub('NO:expired'), await startHub(ok())];
  const site = await hubSite(hubs);
  hubs[0].stop();
  expect(await site.status()).toBe(303);
  expect(await site.status('/', { method: 'POST' })).toBe(403);
});

test('a cookie goes only to the named server, and in plain text only if asked', async () => {
  const misnamed = await startHub(ok(), { pem: await pemFor('other.example.edu') });
  const plain = await startHub(ok(), { plainText: true });
  expect(await (await hubSite([misnamed, plain])).status()).toBe(503);
  expect([...misnamed.asked, ...plain.asked].join()).not.toContain('WEBCOOKIE');
  expect(await (await hubSite([plain], { plainText: true })).status()).toBe(200);
});

test('an answer is kept for the cache time, and still judged for each path', async () => {
  const hub = await startHub(ok({ age: 100 }));
  const paths = {
    '/pay': { minimumLevel: 50 },
    '/pay/news': { access: 'public' },
    '/fresh': { timeLimitSeconds: 60 },
  };
  const site = await hubSite([hub], { cacheSeconds: 2, paths });
  await site.get();
  hub.reply = 'NO:logged out';
  expect(await Promise.all(['/', '/pay', '/fresh'].map((path) => site.status(path)))).toEqual([
    200, 403, 303,
  ]);
  expect((await site.get('/pay/news')).identity).toBeNull();
  await sleep(2050);
  expect(await site.status()).toBe(303);
});

test('the ACL file is followed as it changes, and admits nobody while it is broken', async () => {
  const aclFile = join(scratchFolder(), 'course.acl');
  const site = await hubSite([await startHub(ok({ user: 'Demo' }))], { aclFile });
  for (const [content, status] of [
    ['demo\n', 200],
    ['# demo\nother\n', 403],
    ['demo\ntwo words\n', 503],
    ['DEMO', 200],
  ]) {
    writeFileSync(aclFile, content);
    expect(await site.status()).toBe(status);
  }
  rmSync(aclFile);
  expect(await site.status()).toBe(503);
  expect(site.errors).toEqual([
    expect.stringContaining('Line 2'),
    expect.stringContaining('ENOENT'),
  ]);
});

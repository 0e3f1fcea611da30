import { setTimeout as sleep } from 'node:timers/promises';
import express from 'express';
import { describe, expect, test } from 'vitest';
import { createAuthority } from '../../demo/pki.ts';
import {
  cosignSite,
  FRAMEWORKS,
  LOGIN,
  ORIGIN,
  pemFor,
  startDaemon,
  VALUE,
} from '../support/filter.ts';

const PASSWORD = '231 192.0.2.7 demo EXAMPLE.EDU';
const BOTH = `${PASSWORD} OTP`;
const NEW_VALUE = 'b'.repeat(128);
const OTP = { requireFactors: [['EXAMPLE.EDU', 'OTP'], ['LEVEL2']] };
const NOBODY = { cookie: '' };
const validation = (returnTo) => `/cosign/valid?cosign-wiki=${VALUE}&${returnTo}`;

describe.each(Object.entries(FRAMEWORKS))('with %s', (_name, framework) => {
  test('a visitor is sent to log in, validated, and then known to the site', async () => {
    const daemon = await startDaemon((line) =>
      line.startsWith('REKEY') ? `233 192.0.2.7 demo p cosign-wiki=${NEW_VALUE}` : BOTH,
    );
    const site = await cosignSite([daemon], {}, framework);
    const page = `${ORIGIN}/a?b=1&c=2`;

    expect(await site.get('/a?b=1&c=2', { ...NOBODY, host: 'other.example' })).toMatchObject({
      status: 303,
      location: `${LOGIN}?cosign-wiki&${page}`,
      setCookie: undefined,
    });
    expect(await site.get(validation(page), NOBODY)).toMatchObject({
      location: page,
      setCookie: `cosign-wiki=${NEW_VALUE}; Path=/; HttpOnly; SameSite=Lax; Secure`,
    });
    expect(
      (await site.get('/a', { cookie: `x=1; cosign-wiki=${NEW_VALUE}/1700000000` })).identity,
    ).toMatchObject({
      user: 'demo',
      factors: ['EXAMPLE.EDU', 'OTP'],
      variables: {
        COSIGN_FACTOR: 'EXAMPLE.EDU,OTP',
        COSIGN_REALM: 'EXAMPLE.EDU',
        REMOTE_USER: 'demo',
      },
    });
    expect(daemon.asked).toEqual([`REKEY cosign-wiki=${VALUE}`, `CHECK cosign-wiki=${NEW_VALUE}`]);
    expect(daemon.starts).toEqual(['STARTTLS 3']);
    expect(daemon.clients[0]).toBe('wiki.example.edu');
  });

  test('a POST without a login gets a page, and an outage lets nobody in', async () => {
    const daemon = await startDaemon(BOTH);
    const site = await cosignSite([daemon], {}, framework);
    daemon.stop();
    expect(await site.get('/', { ...NOBODY, method: 'POST' })).toMatchObject({
      status: 403,
      body: expect.stringContaining('Your form was not sent'),
    });
    expect(await site.status()).toBe(503);
    expect(site.errors).toEqual([expect.stringContaining('ECONNREFUSED')]);
  });
});

describe('the browser', () => {
  test.each([
    'https://other.example/',
    `${ORIGIN}.other.example/`,
    `${ORIGIN}@other.example/`,
    `${ORIGIN}:8443/`,
    'http://wiki.example.edu/',
    `blob:${ORIGIN}/`,
    '//other.example/',
    '',
  ])('is not returned to "%s"', async (returnTo) => {
    const daemon = await startDaemon(BOTH);
    const site = await cosignSite([daemon]);
    expect(await site.get(validation(returnTo))).toMatchObject({
      status: 400,
      setCookie: undefined,
    });
    expect(daemon.asked).toEqual([]);
  });

  test('gets no cookie from a used link, or from that of another service', async () => {
    const site = await cosignSite([await startDaemon('533 unknown')]);
    expect(await site.get(validation(ORIGIN))).toMatchObject({ status: 403, setCookie: undefined });
    expect(await site.status(validation(ORIGIN).replace('cosign-wiki', 'cosign-mail'))).toBe(400);
  });

  test('gets a new cookie from the site in the older flow', async () => {
    const site = await cosignSite([await startDaemon(PASSWORD, { version: 2 })], {
      ...OTP,
      ownCookies: true,
    });
    const { location, setCookie } = await site.get('/a');
    const [cookie] = /^cosign-wiki=\w{128}/.exec(setCookie);
    expect(cookie).not.toContain(VALUE);
    expect(location).toBe(`${LOGIN}?factors=EXAMPLE.EDU,OTP&${cookie};&${ORIGIN}/a`);
  });

  test('is sent to the configured page after a POST', async () => {
    const site = await cosignSite([await startDaemon('430 out')], {
      postErrorUrl: `${LOGIN}/post`,
    });
    expect((await site.get('/', { method: 'POST' })).location).toBe(`${LOGIN}/post`);
  });

  test('cannot put words of its own to the daemon', async () => {
    const daemon = await startDaemon(BOTH);
    const site = await cosignSite([daemon]);
    for (const value of [`${VALUE} x`, `${VALUE}%0d%0aNOOP`, 'short', 'a'.repeat(2000)]) {
      expect(await site.status('/', { cookie: `cosign-wiki=${value}` })).toBe(303);
    }
    expect(daemon.asked).toEqual([]);
  });
});

describe('factors and paths', () => {
  test.each([
    ['EXAMPLE.EDU OTP', undefined, 200],
    ['LEVEL2', undefined, 200],
    ['OTP', undefined, 303],
    ['EXAMPLE.EDU OTP-junk', undefined, 303],
    ['EXAMPLE.EDU OTP-junk', '-junk', 200],
  ])('%s, ignoring %s, gives %i', async (factors, ignoreFactorSuffix, status) => {
    const site = await cosignSite([await startDaemon(`233 192.0.2.7 demo ${factors}`)], {
      ...OTP,
      ignoreFactorSuffix,
      factorSeparator: ' ',
    });
    const answer = await site.get();
    expect(answer.status).toBe(status);
    if (status === 200) expect(answer.identity.variables.COSIGN_FACTOR).toBe(factors);
  });

  test('a step-up is seen at once, despite the cache', async () => {
    const daemon = await startDaemon(PASSWORD);
    const site = await cosignSite([daemon], { paths: { '/admin': OTP } });
    expect(await site.status('/')).toBe(200);
    expect((await site.get('/admin')).location).toContain('?factors=EXAMPLE.EDU,OTP&cosign-wiki&');
    daemon.reply = BOTH;
    expect(await site.status('/admin')).toBe(200);
  });

  test('a public path knows who is logged in, and stays open in an outage', async () => {
    const daemon = await startDaemon(PASSWORD);
    const site = await cosignSite([daemon], {
      access: 'public',
      cacheSeconds: 0,
      paths: { '/static': { access: 'unprotected' } },
    });
    expect((await site.get('/', NOBODY)).identity).toBeNull();
    expect((await site.get('/static/a')).identity).toBeNull();
    expect(daemon.asked).toEqual([]);
    expect((await site.get()).identity.user).toBe('demo');
    daemon.stop();
    expect((await site.get()).identity).toBeNull();
  });

  test('paths are whole even where Express mounts the filter lower down', async () => {
    const mounted = (filter) =>
      express().use('/app', filter, (_request, response) => response.json(null));
    const site = await cosignSite(
      [await startDaemon(PASSWORD)],
      { paths: { '/app/admin': OTP } },
      mounted,
    );
    expect([
      await site.status('/app/a'),
      await site.status('/app/admin'),
      await site.status('/app/a/../admin'),
    ]).toEqual([200, 303, 400]);
  });
});

describe('fail-over', () => {
  test.each([
    ['does not know the cookie', '533 unknown'],
    ['lacks a factor', PASSWORD],
    ['hangs up', (_line, socket) => void socket.destroy()],
    ['is silent', () => {}],
  ])('the next server is asked when one %s', async (_case, reply) => {
    const site = await cosignSite([await startDaemon(reply), await startDaemon(BOTH)], {
      ...OTP,
      timeoutSeconds: 1,
    });
    expect(await site.status()).toBe(200);
  });

  test('a server that failed is asked last', async () => {
    const down = await startDaemon(BOTH);
    const site = await cosignSite([down, await startDaemon(BOTH)], { cacheSeconds: 0 });
    down.stop();
    expect([await site.status(), await site.status()]).toEqual([200, 200]);
    expect(site.errors).toHaveLength(1);
  });

  test('a 4xx is final', async () => {
    const second = await startDaemon(BOTH);
    const site = await cosignSite([await startDaemon('430 logged out'), second]);
    expect(await site.status()).toBe(303);
    expect(second.sockets).toEqual([]);
  });
});

describe('a version 0 server', () => {
  test('serves a site without version 2 features', async () => {
    const daemon = await startDaemon(PASSWORD, { version: 0 });
    const site = await cosignSite([daemon]);
    expect((await site.get(validation(ORIGIN))).setCookie).toContain(VALUE);
    expect((await site.get()).identity.realm).toBe('EXAMPLE.EDU');
    expect(daemon.starts).toEqual(['STARTTLS']);
  });

  test.each([
    { requireFactors: [['EXAMPLE.EDU']] },
    { ignoreFactorSuffix: '-junk' },
    { paths: { '/admin': OTP } },
  ])('is refused with %j', async (options) => {
    const site = await cosignSite([await startDaemon(PASSWORD, { version: 0 })], options);
    expect(await site.status()).toBe(503);
    expect(site.errors[0]).toContain('version 0');
  });
});

describe('connections', () => {
  test.each(
    [
      '',
      '231',
      '231 192.0.2.7 demo',
      '232 192.0.2.7 demo p',
      '250 a b c',
      '2310 a b c',
      '231 a b\0 c',
      `what is ${VALUE}`,
      `231 a b ${'c'.repeat(20_000)}`,
    ].map((reply) => [reply.slice(0, 24), reply]),
  )('the reply %j lets nobody in', async (_start, reply) => {
    const site = await cosignSite([await startDaemon(reply)]);
    expect(await site.status()).toBe(503);
    expect(site.errors).toEqual([expect.not.stringContaining(VALUE)]);
  });

  test('a reply that is cut short does not count', async () => {
    const site = await cosignSite([await startDaemon((_line, socket) => void socket.end(BOTH))]);
    expect(await site.status()).toBe(503);
  });

  test("a spare line is never taken for the next user's answer", async () => {
    const daemon = await startDaemon(`${BOTH}\r\n${BOTH}`);
    const site = await cosignSite([daemon]);
    await site.get();
    daemon.reply = '533 unknown';
    expect(await site.status('/', { cookie: `cosign-wiki=${NEW_VALUE}` })).toBe(303);
  });

  test.each([
    [
      'has another name',
      async () => ({ pem: await pemFor('other.example.edu') }),
      /other\.example\.edu/,
    ],
    [
      'has another authority',
      async () => ({
        pem: await pemFor(
          'daemon.example.edu',
          'server-auth',
          await createAuthority({ name: 'Other' }),
        ),
      }),
      /certificate/,
    ],
    ['refuses STARTTLS', () => ({ ready: '502 no' }), /STARTTLS with code 502/],
    [
      'answers before the handshake',
      () => ({ ready: `220 Ready\r\n221 TLS\r\n${BOTH}` }),
      /out of turn/,
    ],
  ])('no cookie goes to a server that %s', async (_case, script, cause) => {
    const daemon = await startDaemon(BOTH, await script());
    const site = await cosignSite([daemon]);
    expect(await site.status()).toBe(503);
    expect(site.errors[0]).toMatch(cause);
    expect(daemon.asked).toEqual([]);
  });

  test('many requests share a few connections, and each gets its own answer', async () => {
    const daemon = await startDaemon((line) => sleep(5, `231 192.0.2.7 ${line.slice(-3)} p`));
    const site = await cosignSite([daemon], { maxConnections: 3 });
    const users = Array.from({ length: 40 }, (_, index) => String(100 + index));
    const answers = await Promise.all(
      users.map((user) => site.get('/', { cookie: `cosign-wiki=${VALUE}${user}` })),
    );
    expect(answers.map(({ identity }) => identity.user)).toEqual(users);
    expect(daemon.sockets.length).toBeLessThanOrEqual(3);
  });

  test('requests that wait for a connection time out too, and the pool recovers', async () => {
    const daemon = await startDaemon(() => {});
    const site = await cosignSite([daemon], { maxConnections: 1, timeoutSeconds: 1 });
    expect(await Promise.all([site.status(), site.status(), site.status()])).toEqual([
      503, 503, 503,
    ]);
    daemon.reply = BOTH;
    expect(await site.status()).toBe(200);
  });

  test('a kept connection that the server drops is replaced unnoticed', async () => {
    const daemon = await startDaemon((_line, socket) =>
      daemon.asked.length === 2 ? void socket.destroy() : BOTH,
    );
    const site = await cosignSite([daemon], { cacheSeconds: 0 });
    expect([await site.status(), await site.status()]).toEqual([200, 200]);
    expect(site.errors).toEqual([]);
  });

  test('the cache drops its oldest answer when it is full', async () => {
    const daemon = await startDaemon(BOTH);
    const site = await cosignSite([daemon], { cacheSize: 2 });
    for (const end of 'ababcba') await site.get('/', { cookie: `cosign-wiki=${VALUE}${end}` });
    expect(daemon.asked.map((line) => line.at(-1)).join('')).toBe('abca');
  });
});

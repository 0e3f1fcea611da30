import { readFileSync } from 'node:fs';
import { globalAgent } from 'node:https';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startCampus } from '../support/campus.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { run } from '../support/processes.ts';
import { CADDY, NGINX, startProxiedCampus, writeTlsFiles } from '../support/proxies.ts';

const FORGED = {
  'remote-user': 'admin',
  'remote-groups': 'admins',
  remote_user: 'admin',
  'remote-loa': '99',
};

for (const [proxy, program] of Object.entries({ nginx: NGINX, caddy: CADDY })) {
  describeWith({ [proxy]: program, curl: findProgram('curl') }, `the example for ${proxy}`, () => {
    let campus;
    beforeAll(async () => {
      campus = await startProxiedCampus(proxy);
      globalAgent.options.ca = readFileSync(campus.ca);
    });
    afterAll(() => campus?.stop());

    const identitySeen = () =>
      Object.fromEntries(
        Object.entries(campus.received.at(-1)).filter(
          ([name, value]) => /^remote/.test(name) && value,
        ),
      );
    const curl = async (...args) =>
      (
        await run('curl', [
          '-sk',
          '--noproxy',
          '*',
          '--path-as-is',
          '-o',
          '/dev/null',
          '-w',
          '%{http_code}',
          ...args,
        ])
      ).stdout;

    test('logs in, steps up with a card, and logs out', async () => {
      const visitor = await campus.loggedIn(`${campus.site('wiki')}/page?a=1&b=2`);
      expect(visitor.page.url.search).toBe('?a=1&b=2');
      await visitor.go(campus.site('payroll'));
      await campus.tap(visitor, await campus.issueCard('demo'));
      expect(await visitor.whoami(campus.site('payroll'))).toMatchObject({ user: 'demo', loa: 50 });
      for (const cookie of await visitor.jar.store.getAllCookies()) {
        expect(String(cookie)).toMatch(/^__Host-.*; Secure; HttpOnly; SameSite=Lax$/);
      }

      await visitor.go(`${campus.url}/logout`);
      await visitor.submit();
      expect(await visitor.whoami(campus.site('payroll'))).toBeUndefined();
    });

    test('never passes on identity headers that the client sent', async () => {
      await campus.visitor(FORGED).go(`${campus.site('wiki')}/public`);
      expect(identitySeen()).toEqual({});

      await campus.store.accounts.setGroups('other', []);
      const visitor = await campus.loggedIn(campus.site('wiki'), 'other');
      await visitor.go(campus.site('wiki'), { headers: FORGED });
      expect(identitySeen()).toEqual({
        'remote-user': 'other',
        'remote-factors': 'p',
        'remote-session-factors': 'p',
        'remote-loa': '10',
      });
    });

    test('judges the request itself, not what the client says of it', async () => {
      const wiki = campus.site('wiki');
      const claims = [
        '-H',
        'X-Forwarded-Uri: /public',
        '-H',
        `X-Forwarded-Host: ${new URL(wiki).host}`,
      ];
      expect(await curl(`${wiki}/public/a`)).toBe('200');
      expect(await curl(...claims, `${campus.site('payroll')}/public`)).toBe('303');
      expect(await curl(...claims, `${wiki}/private`)).toBe('303');
      expect(await curl(`${wiki}/public/../private`)).toBe('403');
      expect(await curl(`${wiki}/public/%2e%2e/closed`)).toBe('403');
      expect(await curl(`${campus.url}/auth/verify`)).toBe('404');
    });

    test('passes a form through, and returns to a long address', async () => {
      const address = `${campus.site('wiki')}/?q=${'%20'.repeat(1000)}`;
      const visitor = await campus.loggedIn(address);
      expect(visitor.page.url.href).toBe(address);
      expect((await visitor.go(campus.site('wiki'), { form: { text: 'a' } })).status).toBe(200);
    });

    test('lets nobody in while the login server is down', async () => {
      const cookies = (await campus.loggedIn(campus.site('wiki'))).cookies(campus.site('wiki'));
      await campus.restart(async () =>
        expect(await curl('-b', cookies, campus.site('wiki'))).toMatch(/^50/),
      );
    });
  });
}

test('the server can provide HTTPS itself', async () => {
  const campus = await startCampus(async ({ loginPort, folder }) => {
    globalAgent.options.ca = readFileSync(await writeTlsFiles(folder));
    const tls = { certificate: 'fullchain.pem', key: 'privkey.pem' };
    return { url: `https://login.localhost:${loginPort}`, tls };
  });
  const { page } = await campus.loggedIn(`${campus.url}/login`);
  expect(page.body).toContain('You are logged in');
  expect(page.headers['strict-transport-security']).toBe('max-age=31536000');
  expect(page.headers['content-security-policy']).toMatch(
    /^default-src 'none'; script-src 'self';/,
  );
});

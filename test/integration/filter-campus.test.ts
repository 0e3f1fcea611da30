import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { freePort } from '../../demo/ports.ts';
import { cosignFilter, hubFilter } from '../../filter/index.ts';
import { PASSWORD } from '../support/campus.ts';
import { FRAMEWORKS, serveSite } from '../support/filter.ts';
import { startLegacyCampus } from '../support/legacy-campus.ts';

const CREDENTIALS = { login: 'demo', password: PASSWORD };

async function logOut(campus, visitor) {
  await visitor.go(`${campus.config.url}/logout`);
  await visitor.submit();
}

test.each([
  ['version 3', false, FRAMEWORKS.fastify],
  ['the older flow', true, FRAMEWORKS.express],
])(
  'a CoSign site on %s sees a login, a step-up and a logout',
  async (_flow, ownCookies, framework) => {
    const port = await freePort();
    const origin = `http://wiki.localhost:${port}`;
    const campus = await startLegacyCampus(({ cosign }) => {
      Object.assign(cosign.services[0], { validationUrl: `${origin}/cosign/valid`, ownCookies });
    });
    const { cert, key } = campus.cosign.services['cosign-wiki'];
    const filter = cosignFilter({
      ...{
        origin,
        ownCookies,
        service: 'cosign-wiki',
        loginUrl: `${campus.url}/login`,
        cacheSeconds: 0,
      },
      servers: [{ host: '127.0.0.1', port: campus.cosign.port, name: 'localhost' }],
      tls: { ca: readFileSync(campus.cosign.ca), cert: readFileSync(cert), key: readFileSync(key) },
      paths: { '/admin': { requireFactors: [['p', 'o']] } },
    });
    await serveSite(filter, framework, port);

    const visitor = campus.visitor();
    await visitor.go(`${origin}/page?a=1&b=2`);
    const page = await visitor.submit(CREDENTIALS);
    expect(page.url.href).toBe(`${origin}/page?a=1&b=2`);
    expect(JSON.parse(page.body)).toMatchObject({
      user: 'demo',
      factors: expect.arrayContaining(['p']),
    });

    expect((await visitor.go(`${origin}/admin`)).url.origin).toBe(campus.url);
    const admin = await visitor.submit({ passcode: campus.totp(campus.seed) });
    expect(JSON.parse(admin.body).factors).toContain('o');

    await logOut(campus, visitor);
    expect((await visitor.request(origin)).status).toBe(303);
  },
);

test('a hub site sees a login, its level and a logout', async () => {
  const port = await freePort();
  const origin = `http://wiki.campus.localhost:${port}`;
  // No cookie can be set for all of `localhost`.
  const campus = await startLegacyCampus((settings, { loginPort }) => {
    settings.url = `http://login.campus.localhost:${loginPort}`;
    settings.hub.domain = 'campus.localhost';
  });
  const filter = hubFilter({
    ...{ origin, loginUrl: `${campus.config.url}/login`, cacheSeconds: 0 },
    servers: [{ host: '127.0.0.1', port: campus.hub.port, name: 'localhost' }],
    tls: { ca: readFileSync(campus.hub.ca) },
    paths: { '/payroll': { minimumLevel: 50 } },
  });
  await serveSite(filter, FRAMEWORKS.http, port);

  const visitor = campus.visitor();
  await visitor.go(`${origin}/page?a=1&b=2`);
  const page = await visitor.submit(CREDENTIALS);
  expect(page.url.href).toBe(`${origin}/page?a=1&b=2`);
  expect(JSON.parse(page.body)).toMatchObject({ user: 'demo', level: 30 });
  expect((await visitor.request(`${origin}/payroll`)).status).toBe(403);

  const cookie = visitor.cookies(origin);
  await logOut(campus, visitor);
  expect((await visitor.request(origin, undefined, { cookie })).status).toBe(303);
});

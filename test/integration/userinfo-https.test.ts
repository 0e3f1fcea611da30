import { writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { createAuthority, issueCertificate } from '../../demo/pki.ts';
import { listenOnFreePort } from '../../demo/ports.ts';
import { scratchFolder } from '../support/scratch.ts';
import { authdata, CODE_QUERY, clientWith, INFO_QUERY, tag } from '../support/userinfo.ts';

async function start(answer, { name = 'localhost', ...settings } = {}) {
  const authority = await createAuthority({ name: 'Service CA' });
  const { certificate, privateKey } = await issueCertificate(authority, {
    name,
    dnsNames: [name],
    purposes: ['server-auth'],
  });
  const requests = [];
  const key = privateKey.export({ type: 'pkcs8', format: 'pem' });
  const server = createServer({ cert: certificate.toString(), key }, async (request, response) => {
    const { method, url, headers } = request;
    requests.push({ method, url, token: headers.authorization, body: await json(request) });
    answer(response);
  });
  const url = `https://localhost:${await listenOnFreePort(server)}/webauth`;
  onTestFinished(() => server.close().closeAllConnections());

  const folder = scratchFolder();
  writeFileSync(join(folder, 'ca.pem'), authority.certificate.toString());
  writeFileSync(join(folder, 'token'), 'bearer-secret\n');
  const all = { url, caFile: 'ca.pem', tokenFile: 'token', timeout: '1s', ...settings };
  return { requests, ...(await clientWith(all, folder)) };
}

test('each call is posted as JSON, with the token', async () => {
  const reply = authdata(tag('success', 'yes'), tag('max-loa', 30));
  const { client, requests } = await start((response) => response.end(reply));
  expect(await client.info(INFO_QUERY)).toMatchObject({ maxLoa: 30 });
  expect(await client.validate(CODE_QUERY)).toMatchObject({ success: true });
  expect(await client.sendSms('demo')).toEqual({ sent: true });

  const post = { method: 'POST', token: 'Bearer bearer-secret' };
  expect(requests).toMatchObject([
    { ...post, url: '/webauth/webkdc-userinfo', body: { username: 'demo', factors: ['p'] } },
    { ...post, url: '/webauth/webkdc-validate', body: { factor: { passcode: '314159' } } },
    { ...post, url: '/webauth/sms', body: { username: 'demo' } },
  ]);
});

test.each([
  ['an unknown authority', { caFile: undefined }, 'unable to verify'],
  ['another name', { name: 'other.localhost' }, 'does not match'],
])('nothing is sent to a certificate from %s', async (_, settings, cause) => {
  const { client, requests, logged } = await start((response) => response.end(), settings);
  await expect(client.validate(CODE_QUERY)).rejects.toMatchObject({ code: 'service-failed' });
  expect(requests).toEqual([]);
  expect(logged.join()).toContain(cause);
});

test.each([
  ['HTTP 500', (response) => response.writeHead(500).end(authdata())],
  ['no redirect is followed', (response) => response.writeHead(307, { location: '/b' }).end()],
  ['more than 65536 bytes', (response) => response.end(authdata(' '.repeat(70_000)))],
  ['did not finish', () => {}],
  ['did not finish', (response) => response.write(authdata())],
  ['socket hang up', (response) => response.destroy()],
  ['aborted', (response) => response.write(authdata(), () => response.destroy())],
])('a failure is logged as "%s"', async (cause, answer) => {
  const { client, requests, logged } = await start(answer);
  await expect(client.info(INFO_QUERY)).rejects.toMatchObject({ code: 'service-failed' });
  expect(requests).toHaveLength(1);
  expect(logged).toEqual([expect.stringContaining(cause)]);
});

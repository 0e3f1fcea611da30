import { resolve } from 'node:path';
import { describe, expect, test } from 'vitest';
import { freePort } from '../../demo/ports.ts';
import { APACHE, ApacheVisitor, startApache } from '../support/apache.ts';
import { PASSWORD } from '../support/campus.ts';
import { askedFor } from '../support/factors.ts';
import { startLegacyCampus } from '../support/legacy-campus.ts';

const MODULE = process.env.TAPGATE_MOD_COSIGN;

/** The wiki has paths that need more than a password, and mail re-authenticates. */
async function start() {
  if (!APACHE)
    throw new Error('TAPGATE_MOD_COSIGN is set, but there is no Apache. Install apache2.');
  const port = await freePort();
  const at = (name, path) => `http://${name}.localhost:${port}${path}`;
  const campus = await startLegacyCampus(({ authenticators, cosign }) => {
    authenticators.password.grants = ['EXAMPLE.EDU', 'p'];
    authenticators.otp.grants = ['OTP', 'o15'];
    const [wiki, mail] = cosign.services;
    wiki.validationUrl = at('wiki', '/cosign/valid');
    Object.assign(mail, { validationUrl: at('mail', '/cosign/valid'), reauthenticate: ['p'] });
  });
  const site = (service, paths?) => ({
    service,
    host: `${service}.localhost`,
    identity: campus.cosign.services[`cosign-${service}`],
    paths,
  });
  const apache = await startApache({
    module: resolve(MODULE),
    port,
    login: campus.url,
    daemon: campus.cosign,
    sites: [site('wiki', { '/otp': 'EXAMPLE.EDU OTP', '/card': 'x20' }), site('mail')],
  });
  const visitor = new ApacheVisitor();
  const logIn = async (path = '/') => {
    await visitor.go(at('wiki', path));
    return visitor.submit({ login: 'demo', password: PASSWORD });
  };
  return { campus, apache, at, visitor, logIn };
}

const userOf = ({ headers }) => headers['remote-user'];
const factorsOf = ({ headers }) => headers['cosign-factor']?.split(' ');

// No package has the module, so this suite alone skips even where components are required.
describe.skipIf(!MODULE)('the original mod_cosign, at the path in TAPGATE_MOD_COSIGN', () => {
  test('lets a user in after a login, at the address that they asked for', async () => {
    const { at, logIn } = await start();
    const page = await logIn('/notes?a=1&b=two%20words');
    expect(page).toMatchObject({ status: 200, body: 'Protected' });
    expect(page.url.href).toBe(at('wiki', '/notes?a=1&b=two%20words'));
    expect(page.headers).toMatchObject({
      'remote-user': 'demo',
      'remote-realm': 'EXAMPLE.EDU',
      'cosign-service': 'cosign-wiki',
    });
  });

  test('stays open when it asks the daemon again', async () => {
    const { apache, at, visitor, logIn } = await start();
    await logIn();
    apache.ageCache();
    expect(userOf(await visitor.request(at('wiki', '/')))).toBe('demo');
  });

  test('rekeys the cookie, so that the validation address works once', async () => {
    const { visitor, logIn } = await start();
    await logIn();
    const used = visitor.trail.find((address) => address.includes('/cosign/valid?'));
    expect(askedFor(await new ApacheVisitor().go(used))).toContain('password');
  });

  test('steps up to a one-time code, without asking for the password again', async () => {
    const { campus, at, visitor, logIn } = await start();
    expect(factorsOf(await logIn())).not.toContain('OTP');
    expect(askedFor(await visitor.go(at('wiki', '/otp')))).toEqual(['passcode']);
    const page = await visitor.submit({ passcode: campus.totp(campus.seed) });
    expect(page.url.href).toBe(at('wiki', '/otp'));
    expect(factorsOf(page)).toEqual(expect.arrayContaining(['EXAMPLE.EDU', 'OTP']));
  });

  test('takes a card login', async () => {
    const { campus, at, visitor } = await start();
    await visitor.go(at('wiki', '/card'));
    const page = await campus.tap(visitor, await campus.issueCard('demo'));
    expect(userOf(page)).toBe('demo');
    expect(factorsOf(page)).toContain('x20');
  });

  test('asks for the password again at a re-authenticating service', async () => {
    const { at, visitor, logIn } = await start();
    await logIn();
    expect(askedFor(await visitor.go(at('mail', '/')))).toEqual(['password']);
    expect(userOf(await visitor.submit({ password: 'wrong' }))).toBeUndefined();
    const page = await visitor.submit({ password: PASSWORD });
    expect(page.headers).toMatchObject({ 'remote-user': 'demo', 'cosign-service': 'cosign-mail' });
  });

  test('closes after a logout, once its cached answer is old', async () => {
    const { campus, apache, at, visitor, logIn } = await start();
    expect(userOf(await logIn())).toBe('demo');
    await visitor.go(`${campus.url}/cosign-bin/logout`);
    await visitor.submit();
    apache.ageCache();
    const page = await visitor.go(at('wiki', '/'));
    expect(page.url.origin).toBe(campus.url);
    expect(askedFor(page)).toContain('password');
  });
});

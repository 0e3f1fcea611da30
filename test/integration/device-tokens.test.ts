import { cpSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { beforeAll, beforeEach, expect, test } from 'vitest';
import { createSoftToken, findSoftHsm } from '../../demo/card/softhsm.ts';
import { type Credential, createAuthority, issueCertificate } from '../../demo/pki.ts';
import { describeWith, findProgram } from '../support/components.ts';
import {
  acceptedAs,
  derOf,
  deviceHost,
  HOST_SCRIPT,
  PIN,
  problem,
  tokenLogin,
} from '../support/device-host.ts';
import { type Faulty, faultyModule } from '../support/faulty-module.ts';
import { scratchFolder } from '../support/scratch.ts';

const softHsm = findSoftHsm() ?? '';

describeWith({ SoftHSM: softHsm, cc: findProgram('cc') }, 'PKCS#11 tokens', () => {
  let authority: Credential;
  let rsa: Credential;
  let faulty: Faulty;

  beforeAll(async () => {
    authority = await createAuthority({ name: 'Card CA' });
    rsa = await issueCertificate(authority, { name: 'Ada', key: 'rsa-2048' });
    faulty = faultyModule(softHsm, PIN);
  });
  beforeEach(() => faulty.reset());

  async function hostWith(credentials: Credential[], modules = [faulty.path], options = {}) {
    const { env } = await createSoftToken(scratchFolder(), {
      label: 'Card',
      pin: PIN,
      credentials,
    });
    return deviceHost(modules, { env, ...options });
  }

  test.each([
    ['rsa-2048', 'PS256'],
    ['rsa-3072', 'PS256'],
    ['rsa-4096', 'PS256'],
    ['p-256', 'ES256'],
    ['p-384', 'ES384'],
  ] as const)('a %s key signs as %s', async (key, algorithm) => {
    const credential = await issueCertificate(authority, { name: 'Ada', key });
    const host = await hostWith([rsa, credential], [softHsm]);
    const signature = await host.call('signWithToken', await tokenLogin(host, credential));
    expect(acceptedAs(credential, signature)).toBe(algorithm);
  });

  test.each([
    [['no-raw'], 'PS256'],
    [['no-hashing'], 'PS256'],
    [['no-pss', 'no-raw'], 'RS256'],
    [['no-pss', 'no-hashing'], 'RS256'],
    [['key-refuses-pss'], 'RS256'],
  ])('a token with %j signs as %s after one login', async (faults, algorithm) => {
    faulty.turnOn(...faults);
    const host = await hostWith([rsa]);
    const signature = await host.call('signWithToken', await tokenLogin(host, rsa));
    expect(acceptedAs(rsa, signature)).toBe(algorithm);
    expect(faulty.calls().filter((call) => call !== 'close')).toEqual(['login', 'sign', 'logout']);
    expect(faulty.calls().at(-1)).toBe('close');
  });

  test('a token with no usable mechanism is not shown the PIN', async () => {
    faulty.turnOn('no-raw', 'no-hashing');
    const host = await hostWith([rsa]);
    const signing = host.call('signWithToken', await tokenLogin(host, rsa));
    await expect(signing).rejects.toMatchObject(problem('key-unusable'));
    expect(faulty.calls()).not.toContain('login');
  });

  test('of several certificates, only those meant for login are marked fit', async () => {
    const others = await Promise.all([
      issueCertificate(authority, { name: 'Logon', purposes: ['smart-card-logon'] }),
      issueCertificate(authority, { name: 'Mail', purposes: ['email'] }),
      issueCertificate(authority, { name: 'Encryption', keyUsage: ['keyAgreement'] }),
      issueCertificate(authority, { name: 'Weak', key: 'rsa-1024' }),
    ]);
    const host = await hostWith([rsa, authority, ...others]);
    const { tokens } = await host.call('list', {});
    expect(tokens).toMatchObject([{ label: 'Card', pin: 'ok', pinPad: false }]);
    const certificates = tokens.flatMap((token) => token.certificates);
    const fit = certificates.filter((each) => each.fitForLogin).map((each) => each.subject);
    expect(certificates).toHaveLength(6);
    expect(fit.sort()).toEqual(['Ada', 'Logon']);
  });

  test('a token that counts wrong PINs shows it at once, until the right one', async () => {
    const host = await hostWith([rsa], [softHsm]);
    const login = await tokenLogin(host, rsa);
    await expect(host.call('signWithToken', { ...login, pin: '000000' })).rejects.toThrow();
    expect((await host.call('list', {})).tokens).toMatchObject([{ pin: 'tries-low' }]);
    await host.call('signWithToken', login);
    expect((await host.call('list', {})).tokens).toMatchObject([{ pin: 'ok' }]);
  });

  test('a token that never asks for a PIN offers nothing', async () => {
    faulty.turnOn('no-login');
    const { tokens } = await (await hostWith([rsa])).call('list', {});
    expect(tokens).toMatchObject([{ certificates: [] }]);
  });

  test('a card that two modules know by different names appears once', async () => {
    faulty.turnOn('other-names');
    const host = await hostWith([rsa], [softHsm, faulty.path]);
    expect(await host.call('list', {})).toMatchObject({
      tokens: [{ label: 'Card', certificates: [{ der: derOf(rsa) }] }],
      problems: [],
    });
  });

  test('a key that does not match its certificate is explained', async () => {
    const other = await issueCertificate(authority, { name: 'Other', key: 'rsa-2048' });
    const host = await hostWith([{ ...rsa, privateKey: other.privateKey }]);
    const signing = host.call('signWithToken', await tokenLogin(host, rsa));
    await expect(signing).rejects.toMatchObject(problem('key-unusable', /does not match/));
  });

  test('a fault while signing is put in words, and the token is logged out', async () => {
    faulty.turnOn('fail-in-sign');
    const host = await hostWith([rsa]);
    const signing = host.call('signWithToken', await tokenLogin(host, rsa));
    await expect(signing).rejects.toMatchObject(problem('module-failed', /^(?!.*CKR_).*try again/));
    expect(faulty.calls().join()).toContain('login,sign,logout,close');
  });

  test('a module that a reset left stale is started again before the PIN is sent', async () => {
    const host = await hostWith([rsa]);
    const login = await tokenLogin(host, rsa);
    faulty.turnOn('stale-until-restarted');
    expect(acceptedAs(rsa, await host.call('signWithToken', login))).toBe('PS256');
  });

  test('a PIN pad is announced, signs with no PIN in the request, and can be cancelled', async () => {
    faulty.turnOn('pin-pad');
    const host = await hostWith([rsa]);
    const login = { ...(await tokenLogin(host, rsa)), pin: undefined };
    expect((await host.call('list', {})).tokens).toMatchObject([{ pinPad: true }]);
    expect(acceptedAs(rsa, await host.call('signWithToken', login))).toBe('PS256');
    faulty.turnOn('cancel-at-pad');
    await expect(host.call('signWithToken', login)).rejects.toMatchObject(problem('cancelled'));
  });

  test('a missing or broken module is named, and the others still count', async () => {
    const [missing, broken] = [join(scratchFolder(), 'a.so'), join(scratchFolder(), 'b.so')];
    writeFileSync(broken, 'no library');
    const host = await hostWith([rsa], [missing, broken, softHsm]);
    expect(await host.call('list', {})).toMatchObject({
      tokens: [{ label: 'Card' }],
      problems: [problem('no-module', /a\.so was not found/), problem('no-module', /b\.so is not/)],
    });
  });

  function hostInstalledWith(...addons: string[]) {
    const folder = scratchFolder();
    cpSync(dirname(HOST_SCRIPT), folder, { recursive: true });
    writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
    mkdirSync(join(folder, 'node_modules'));
    for (const name of ['asn1js', 'pkijs', ...addons]) {
      symlinkSync(resolve('node_modules', name), join(folder, 'node_modules', name));
    }
    return join(folder, 'host.js');
  }

  test('a host with only pkcs11js takes a typed PIN, and explains a PIN pad', async () => {
    const host = await hostWith([rsa], [faulty.path], { script: hostInstalledWith('pkcs11js') });
    const login = await tokenLogin(host, rsa);
    expect(acceptedAs(rsa, await host.call('signWithToken', login))).toBe('PS256');
    faulty.turnOn('pin-pad');
    const atPad = host.call('signWithToken', { ...login, pin: undefined });
    await expect(atPad).rejects.toMatchObject(problem('no-module', /PIN pad/));
  });

  test('a host installed without its addons says so', async () => {
    const host = deviceHost([softHsm], { script: hostInstalledWith() });
    expect(await host.call('list', {})).toEqual({
      tokens: [],
      problems: [problem('no-module', /without smart-card support/)],
    });
    expect(host.readers).toEqual({ service: 'not-installed', readers: [] });
  });
});

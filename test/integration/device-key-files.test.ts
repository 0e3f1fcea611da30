import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { type Credential, createAuthority, issueCertificate } from '../../demo/pki.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { acceptedAs, derOf, deviceHost, loginWith, problem } from '../support/device-host.ts';
import { scratchFolder } from '../support/scratch.ts';

const FORMATS = { default: [], legacy: ['-legacy'] };

describeWith({ openssl: findProgram('openssl') }, 'PKCS#12 key files', () => {
  let authority: Credential;

  beforeAll(async () => {
    authority = await createAuthority({ name: 'Key CA', key: 'rsa-2048' });
  });

  function exported({ certificate, privateKey }: Credential, passphrase: string, flags: string[]) {
    const folder = scratchFolder();
    const [pem, path] = [join(folder, 'all.pem'), join(folder, 'key.p12')];
    const key = privateKey.export({ type: 'pkcs8', format: 'pem' });
    writeFileSync(pem, `${key}${certificate}${authority.certificate}`);
    const files = ['-in', pem, '-out', path, '-passout', 'stdin'];
    execFileSync('openssl', ['pkcs12', '-export', ...flags, ...files], {
      input: `${passphrase}\n`,
    });
    return { path, passphrase };
  }

  test.each([
    ['rsa-2048', 'PS256'],
    ['p-256', 'ES256'],
    ['p-384', 'ES384'],
  ] as const)('a %s key is listed without its chain, and signs as %s', async (key, algorithm) => {
    const host = deviceHost([]);
    const ada = await issueCertificate(authority, { name: 'Ada Løvelace', key });
    for (const flags of Object.values(FORMATS)) {
      const file = exported(ada, 'open sesame', flags);
      expect(await host.call('openKeyFile', file)).toMatchObject([
        { der: derOf(ada), subject: 'Ada Løvelace', issuer: 'Key CA', fitForLogin: true },
      ]);
      const signature = await host.call('signWithKeyFile', { ...file, ...loginWith(ada) });
      expect(acceptedAs(ada, signature)).toBe(algorithm);
    }
  });

  test.each(Object.entries(FORMATS))(
    'a %s file opens only with its passphrase',
    async (_, flags) => {
      const host = deviceHost([]);
      const ada = await issueCertificate(authority, { name: 'Ada' });
      for (const passphrase of ['plain', '', 'pässwörd', '合言葉🔑']) {
        const file = exported(ada, passphrase, flags);
        expect(await host.call('openKeyFile', file)).toHaveLength(1);
        for (const wrong of ['other', 'öther']) {
          const opening = host.call('openKeyFile', { ...file, passphrase: wrong });
          await expect(opening).rejects.toMatchObject(problem('wrong-pin', /^(?!.*ther)/));
        }
      }
    },
  );

  test('a weak key, or a certificate without its key, does not sign', async () => {
    const host = deviceHost([]);
    const weak = await issueCertificate(authority, { name: 'Weak', key: 'rsa-1024' });
    const file = exported(weak, 'x', []);
    for (const credential of [weak, authority]) {
      const signing = host.call('signWithKeyFile', { ...file, ...loginWith(credential) });
      await expect(signing).rejects.toMatchObject(problem('key-unusable'));
    }
  });

  test('what is missing, a folder, cut short or huge is not blamed on the passphrase', async () => {
    const host = deviceHost([]);
    const whole = readFileSync(exported(authority, 'x', []).path);
    const folder = scratchFolder();
    writeFileSync(join(folder, 'empty'), '');
    writeFileSync(join(folder, 'short'), whole.subarray(0, 500));
    writeFileSync(join(folder, 'huge'), Buffer.concat([whole, Buffer.alloc(2 ** 21)]));
    for (const name of ['missing', '.', 'empty', 'short', 'huge']) {
      const opening = host.call('openKeyFile', { path: join(folder, name), passphrase: 'x' });
      await expect(opening).rejects.toMatchObject(problem('key-unusable', folder));
    }
  });
});

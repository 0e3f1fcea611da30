import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createAuthority, issueCertificate } from '../../demo/pki.ts';
import { scratchFolder } from './scratch.ts';
import { INSIDE } from './tinyproxy.ts';

/** A private CA in a file, and the means to make a web server's `key` and `cert` under it. */
export async function privateAuthority() {
  const authority = await createAuthority({ name: 'Private web CA' });
  const file = join(scratchFolder(), 'ca.pem');
  writeFileSync(file, authority.certificate.toString());
  return {
    file,
    async issue(options = {}) {
      const { certificate, privateKey } = await issueCertificate(authority, {
        name: INSIDE,
        dnsNames: [INSIDE, 'login.localhost'],
        purposes: ['server-auth'],
        ...options,
      });
      return {
        cert: certificate.toString(),
        key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
      };
    },
  };
}

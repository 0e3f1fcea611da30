import { execFileSync } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createAuthority, issueCertificate } from '../../demo/pki.ts';
import { freePort } from '../../demo/ports.ts';
import { findProgram } from './components.ts';
import { portOpens, start } from './processes.ts';
import { scratchFolder } from './scratch.ts';

export const SLAPD = { slapd: findProgram('slapd'), slapadd: findProgram('slapadd') };
export const SUFFIX = 'dc=example,dc=edu';

const SCHEMAS = ['/etc/ldap/schema', '/etc/openldap/schema'].find(existsSync);
const MODULES = ['/usr/lib/ldap', '/usr/lib64/openldap', '/usr/lib/openldap'].find(existsSync);

const ldif = (entry) =>
  Object.entries(entry)
    .flatMap(([name, values]) => [values].flat().map((value) => [name, Buffer.from(value)]))
    .map(([name, value]) => `${name}:: ${value.toString('base64')}\n`)
    .join('');

/**
 * A real OpenLDAP on loopback, holding these entries below SUFFIX. Like Active Directory, it takes
 * a name with an empty password for an anonymous login. `certifiedAs: null` leaves TLS off.
 */
export async function startSlapd(entries, { certifiedAs = 'localhost' } = {}) {
  const folder = scratchFolder();
  const write = (name, content) => {
    writeFileSync(join(folder, name), content);
    return join(folder, name);
  };
  const authority = await createAuthority({ name: 'Test directory CA' });
  const { certificate, privateKey } = await issueCertificate(authority, {
    name: 'Directory',
    dnsNames: certifiedAs ? [certifiedAs] : [],
    purposes: ['server-auth'],
  });
  const key = privateKey.export({ type: 'pkcs8', format: 'pem' });
  const tls = [
    `TLSCertificateFile ${write('server.pem', certificate.toString())}`,
    `TLSCertificateKeyFile ${write('server.key', key)}`,
  ];
  const config = [
    ...['core', 'cosine', 'inetorgperson', 'nis'].map(
      (name) => `include ${SCHEMAS}/${name}.schema`,
    ),
    `modulepath ${MODULES}`,
    'moduleload memberof',
    ...(certifiedAs ? tls : []),
    'allow bind_anon_dn',
    'database ldif',
    `suffix "${SUFFIX}"`,
    `directory ${scratchFolder()}`,
    'access to attrs=userPassword by * auth',
    'access to * by * read',
  ];
  const file = write('slapd.conf', `${config.join('\n')}\n`);
  const root = { dn: SUFFIX, objectClass: 'domain', dc: 'example' };
  const input = [root, ...entries].map(ldif).join('\n');
  execFileSync(SLAPD.slapadd, ['-f', file], { input, stdio: 'pipe' });

  const ports = { ldap: await freePort(), ldaps: await freePort() };
  const schemes = certifiedAs ? ['ldap', 'ldaps'] : ['ldap'];
  const listeners = schemes.map((scheme) => `${scheme}://127.0.0.1:${ports[scheme]}`).join(' ');
  const running = start(SLAPD.slapd, ['-f', file, '-h', listeners, '-d', 'stats']);
  await portOpens(ports.ldap).catch(() => Promise.reject(new Error(running.output.stderr)));

  return {
    url: (scheme, host = 'localhost') => `${scheme}://${host}:${ports[scheme]}`,
    ca: write('ca.pem', authority.certificate.toString()),
    /** A line for each operation that it has been asked for. */
    log: () => running.output.stderr,
    stop: () => running.stop('SIGKILL'),
  };
}

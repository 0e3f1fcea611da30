import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from '../../demo/ports.ts';
import { findProgram } from './components.ts';
import { portOpens, start } from './processes.ts';
import { scratchFolder } from './scratch.ts';

export const KDC = Object.fromEntries(
  ['krb5kdc', 'kdb5_util', 'kadmin.local', 'kinit'].map((name) => [name, findProgram(name)]),
);

/**
 * A real MIT KDC on loopback. `env` points Kerberos programs at it, and away from the machine's own
 * files and from DNS. All but `stop` are synchronous.
 */
export async function startKdc({ realm = 'EXAMPLE.EDU' } = {}) {
  const folder = scratchFolder();
  const port = await freePort();
  let files = 0;
  const newFile = (kind) => join(folder, `${kind}${++files}`);
  const env = {
    KRB5_CONFIG: join(folder, 'krb5.conf'),
    KRB5_KDC_PROFILE: join(folder, 'kdc.conf'),
    KRB5CCNAME: `FILE:${join(folder, 'no-tickets')}`,
    KRB5RCACHEDIR: folder,
  };
  writeFileSync(
    env.KRB5_CONFIG,
    `[libdefaults]
      default_realm = ${realm}
      dns_lookup_kdc = false
      dns_lookup_realm = false
      dns_canonicalize_hostname = false
      qualify_shortname = ""
      rdns = false
      udp_preference_limit = 1
    [realms]
      ${realm} = {
        kdc = 127.0.0.1:${port}
      }\n`.replace(/^ +/gm, ''),
  );
  writeFileSync(
    env.KRB5_KDC_PROFILE,
    `[kdcdefaults]
      kdc_listen = 127.0.0.1:${port}
      kdc_tcp_listen = 127.0.0.1:${port}
    [realms]
      ${realm} = {
        database_name = ${folder}/principal
        key_stash_file = ${folder}/stash
        default_principal_flags = +preauth
      }
    [logging]
      default = FILE:${folder}/log\n`.replace(/^ +/gm, ''),
  );

  const call = (program, args, input = '', more = {}) =>
    execFileSync(KDC[program], args, {
      input,
      env: { ...process.env, ...env, ...more },
      stdio: 'pipe',
    });
  const admin = (...args) => call('kadmin.local', ['-p', 'admin', ...args]);
  call('kdb5_util', ['create', '-s'], 'master\nmaster\n');
  const running = start(KDC.krb5kdc, ['-n'], { env });
  await portOpens(port).catch(() => Promise.reject(new Error(running.output.stderr)));

  return {
    ...{ realm, env, port, admin },

    addPrincipal(name, password?) {
      admin('add_principal', ...(password ? ['-pw', password] : ['-randkey']), name);
    },

    /** The principals must exist. Their keys and passwords stay as they are. */
    keytab(...principals) {
      const path = newFile('keytab');
      admin('ktadd', '-k', path, '-norandkey', ...principals);
      return path;
    },

    kinit(principal, password) {
      const cache = { KRB5CCNAME: `FILE:${newFile('tickets')}` };
      call('kinit', [principal], `${password}\n`, cache);
      return { ...env, ...cache };
    },

    stop: () => running.stop('SIGKILL'),
  };
}

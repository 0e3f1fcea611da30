import { access, constants } from 'node:fs/promises';
import type { Config } from '../../config/config.ts';
import type { KerberosSettings, SpnegoSettings } from '../../config/kerberos.ts';
import { type Acceptor, checkKeytab, findAddon } from './gss.ts';

/** Each exchange is a Node process, of some 40 MB. */
export const MAX_EXCHANGES = 4;

const STARTUP_TIMEOUT_MS = 30_000;

/** This server as a Kerberos service. It fails unless the keytab has the service's key. */
export async function loadAcceptor(
  config: Config,
  section: 'kerberos' | 'spnego',
  settings: KerberosSettings | SpnegoSettings,
): Promise<Acceptor> {
  const {
    keytab,
    krb5Config,
    timeout,
    service = `HTTP@${new URL(config.url).hostname}`,
  } = settings;
  const readable = (key: string, file: string): Promise<string> =>
    config.using(['authenticators', section, key], async () => {
      await access(config.resolve(file), constants.R_OK);
      return config.resolve(file);
    });

  const addon = await config.using(['authenticators', section], findAddon);
  const env = {
    KRB5_KTNAME: `FILE:${await readable('keytab', keytab)}`,
    ...(krb5Config && { KRB5_CONFIG: await readable('krb5Config', krb5Config) }),
  };
  const acceptor = { addon, service, env, timeout };
  await config.using(['authenticators', section, 'keytab'], () =>
    checkKeytab({ ...acceptor, timeout: STARTUP_TIMEOUT_MS }).catch(({ message }: Error) => {
      throw new Error(
        message.startsWith('Cannot find module')
          ? 'The package "kerberos" is not compiled. Run "npm rebuild kerberos".'
          : `Add the key of ${service.replace('@', '/')} to it, or set "service". (${message})`,
      );
    }),
  );
  return acceptor;
}

import { X509Certificate } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { FilterParser, ResultCodeError } from 'ldapts';
import { decodeText } from '../../../protocol/text.ts';
import type { Config } from '../../config/config.ts';
import type { LdapSettings } from '../../config/ldap.ts';
import { Limiter } from '../../limits/limiter.ts';
import { decoy, type Loaded, orServiceFailed } from '../outside.ts';
import { PASSWORD_FORM } from '../password/form.ts';
import { type Attempt, bindDirectly, searchThenBind } from './bind.ts';
import { withConnection } from './connection.ts';
import { groupFilter, groupsOf } from './groups.ts';

const MAX_CONNECTIONS = 32;

export async function loadLdap(config: Config, settings: LdapSettings): Promise<Loaded> {
  const { url, timeout, bindAs, searchAs, groups } = settings;
  const using = <T>(setting: string[], load: () => T | Promise<T>): Promise<T> =>
    config.using(['authenticators', 'ldap', ...setting], load);

  const ca = await using(['ca'], () => settings.ca && readAuthorities(config.resolve(settings.ca)));
  const service = searchAs && {
    dn: searchAs.dn,
    password: await using(['searchAs', 'passwordFile'], () =>
      readPassword(config.resolve(searchAs.passwordFile)),
    ),
  };
  await using(['filter'], () => checkFilter(settings.filter));
  if (groups) await using(['groups', 'filter'], () => checkFilter(groupFilter(groups, 'x', 'x')));

  /** The user's groups, if the password is right. */
  async function check(attempt: Attempt): Promise<string[] | undefined> {
    const entry = service
      ? await searchThenBind(attempt, service)
      : bindAs && (await bindDirectly(attempt, bindAs));
    if (!entry) return undefined;
    return groups ? groupsOf(attempt.client, groups, entry, attempt.login) : [];
  }

  const limiter = new Limiter(MAX_CONNECTIONS, timeout);
  const worth = { factors: settings.grants, loa: settings.loa };
  return (log) => ({
    method: 'ldap',
    label: 'Password',
    secondary: false,
    offers: async () => [{ ...worth, givesGroups: settings.groups !== undefined }],
    typed: {
      ...PASSWORD_FORM,
      async verify({ login }, { password = '' }) {
        // A bind without a password is anonymous, and succeeds. Some servers stop reading at NUL.
        if (!password || password.includes('\0')) return undefined;
        const tried = login ? { login, password } : decoy();
        const ask = (): Promise<string[] | undefined> =>
          withConnection({ url, ca, timeout }, (client) =>
            check({ client, settings, ...tried }),
          ).catch(explain);
        const found = await orServiceFailed(log, 'ldap', () => limiter.run(ask));
        return found && login ? { ...worth, outside: true, groups: found } : undefined;
      },
    },
  });
}

/** A directory often sends a result code without a word of its own. */
function explain(error: unknown): never {
  throw error instanceof ResultCodeError ? new Error(`${error.name}: ${error.message}`) : error;
}

async function readAuthorities(path: string): Promise<string> {
  const pem = decodeText(await readFile(path));
  try {
    new X509Certificate(pem);
    return pem;
  } catch {
    throw new Error('The file holds no certificate. Give the authority’s, in PEM form.');
  }
}

async function readPassword(path: string): Promise<string> {
  const password = decodeText(await readFile(path)).replace(/[\r\n]+$/, '');
  if (!password) throw new Error('The file is empty. Put the account’s password in it.');
  return password;
}

function checkFilter(filter: string): void {
  try {
    FilterParser.parseString(`(&${filter})`);
  } catch {
    throw new Error('This is no LDAP filter. Check its brackets and operators.');
  }
}

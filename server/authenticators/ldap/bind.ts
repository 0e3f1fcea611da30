import { type Client, type Entry, escapeFilter, ResultCodeError } from 'ldapts';
import type { LdapSettings } from '../../config/ldap.ts';
import { Refusal } from '../../refusal.ts';
import { newToken } from '../../tokens.ts';
import { escapeDnValue, isWithin } from './dn.ts';
import { loginOf } from './entries.ts';

/**
 * Besides invalidCredentials (49), what directories answer for an account that is locked (19),
 * unknown (32), without a password (48) or switched off (53).
 */
const WRONG = [19, 32, 48, 49, 53];

/** Active Directory says "expired" (532) and "must change" (773) only to the right password. */
const EXPIRED = /\bdata (532|773)\b/;

export interface Attempt {
  client: Client;
  settings: LdapSettings;
  login: string;
  password: string;
}

/** Binds under a name made from the template, and then reads the entry as its owner. */
export async function bindDirectly(attempt: Attempt, template: string): Promise<Entry | undefined> {
  const { client, login, password } = attempt;
  const upn = template.startsWith('{login}@');
  const name = template.replaceAll('{login}', () => (upn ? login : escapeDnValue(login)));
  if (!(await binds(client, name, password))) return undefined;
  const entry = await findEntry(attempt);
  if (!entry) return undefined;
  // One person's UPN can be another's account name, so the password must fit this very entry.
  const same = isWithin(entry.dn, name) && isWithin(name, entry.dn);
  return same || (await binds(client, entry.dn, password)) ? entry : undefined;
}

/** Leaves the connection bound as the service account, which may see groups that users cannot. */
export async function searchThenBind(
  attempt: Attempt,
  service: { dn: string; password: string },
): Promise<Entry | undefined> {
  const { client, settings, password } = attempt;
  const bindService = (): Promise<void> =>
    client.bind(service.dn, service.password).catch((error: unknown) => {
      if (!(error instanceof ResultCodeError)) throw error;
      throw new Error(`the directory refused the account in "searchAs": ${error.message}`);
    });

  await bindService();
  const entry = await findEntry(attempt);
  if (!entry) {
    // So that an unknown name costs as many round trips as a known one.
    await binds(client, `cn=${newToken()},${settings.base}`, newToken());
    return undefined;
  }
  if (!(await binds(client, entry.dn, password))) return undefined;
  await bindService();
  return entry;
}

async function findEntry({ client, settings, login }: Attempt): Promise<Entry | undefined> {
  const { base, attribute, filter, groups } = settings;
  const { searchEntries } = await client.search(base, {
    filter: `(&${escapeFilter`(${attribute}=${login})`}${filter})`,
    attributes: groups?.from === 'memberOf' ? [attribute, 'memberOf'] : [attribute],
    sizeLimit: 2,
  });
  const [entry, another] = searchEntries;
  return entry && !another && loginOf(entry, attribute) === login ? entry : undefined;
}

async function binds(client: Client, name: string, password: string): Promise<boolean> {
  try {
    await client.bind(name, password);
    return true;
  } catch (error) {
    if (!(error instanceof ResultCodeError && WRONG.includes(error.code))) throw error;
    if (EXPIRED.test(error.message)) throw new Refusal('password-expired');
    return false;
  }
}

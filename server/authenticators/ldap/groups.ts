import { type Client, type Entry, Filter } from 'ldapts';
import { GROUP_PATTERN } from '../../account-names.ts';
import type { GroupSettings } from '../../config/ldap.ts';
import { isWithin, parseDn } from './dn.ts';
import { valuesIn } from './entries.ts';

/** Active Directory's LDAP_MATCHING_RULE_IN_CHAIN. */
const NESTED = '(member:1.2.840.113556.1.4.1941:={dn})';

export function groupFilter(settings: GroupSettings, dn: string, login: string): string {
  const template = settings.from === 'nested' ? NESTED : (settings.filter ?? '(member={dn})');
  return template.replace(/\{(dn|login)\}/g, (_, key) => Filter.escape(key === 'dn' ? dn : login));
}

/** Only those under `base` count, since anywhere else another `cn=admins` could be made. */
export async function groupsOf(
  client: Client,
  settings: GroupSettings,
  entry: Entry,
  login: string,
): Promise<string[]> {
  const search = async (): Promise<string[]> => {
    const filter = groupFilter(settings, entry.dn, login);
    const found = await client.search(settings.base, { filter, attributes: ['1.1'], paged: true });
    return found.searchEntries.map(({ dn }) => dn);
  };
  const dns = settings.from === 'memberOf' ? valuesIn(entry, 'memberOf') : await search();
  const names = dns
    .filter((dn) => isWithin(dn, settings.base))
    .map((dn) => parseDn(dn)?.[0]?.[0]?.value ?? '');
  return [...new Set(names.filter((name) => GROUP_PATTERN.test(name)))].sort();
}

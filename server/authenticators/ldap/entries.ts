import type { Entry } from 'ldapts';
import { normaliseLogin } from '../../account-names.ts';
import { parseDn, valuesOf } from './dn.ts';

/** A directory spells attribute names its own way. */
export function valuesIn(entry: Entry, attribute: string): string[] {
  return Object.entries(entry)
    .filter(([name]) => name.toLowerCase() === attribute.toLowerCase())
    .flatMap(([, values]) => [values].flat().map(String));
}

/**
 * The one user name of an entry. Directories also match aliases and look-alike spellings, and each
 * of those would be a new account here: not disabled, and with no second factor yet.
 */
export function loginOf(entry: Entry, attribute: string): string | undefined {
  const values = valuesIn(entry, attribute);
  const names = values.length > 1 ? valuesOf(parseDn(entry.dn)?.[0] ?? [], attribute) : values;
  return names.length === 1 ? normaliseLogin(names.join()) : undefined;
}

import type { z } from 'zod';
import { parseUrl } from '../../protocol/origins.ts';
import { parseDn } from '../authenticators/ldap/dn.ts';
import { matching, timeout } from './outside.ts';
import * as value from './values.ts';

const url = value.parsed((text) => {
  const bare = /^ldaps?:\/\/[^/@?#]+\/?$/.test(text);
  return bare ? parseUrl(text)?.href : undefined;
}, 'Write ldaps://HOST, or ldap://HOST for STARTTLS, with at most a port after it.');

const dn = value.parsed(
  (text) => parseDn(text) && text,
  'Write a distinguished name in quotes, such as "ou=people,dc=example,dc=edu".',
);

const filter = matching(/^\(.+\)$/, 'Write a filter in brackets, such as (objectClass=person).');

const bindAs = value.parsed(
  (text) =>
    /^\{login\}@[\w.-]+$/.test(text) || (text.includes('{login}') && parseDn(text))
      ? text
      : undefined,
  'Write "uid={login},ou=people,dc=example,dc=edu" or "{login}@example.edu", in quotes.',
);

const groups = value
  .section({
    from: value.oneOf('memberOf', 'search', 'nested'),
    base: dn,
    filter: filter
      .refine((text) => /\{(dn|login)\}/.test(text), 'Use {dn} or {login}, as in (member={dn}).')
      .optional(),
  })
  .refine(({ from, filter }) => !filter || from === 'search', {
    path: ['filter'],
    message: 'This is for "from: search". Remove it.',
  });
export type GroupSettings = z.output<typeof groups>;

export const ldap = value
  .section({
    url,
    ca: value.file.optional(),
    base: dn,
    attribute: matching(
      /^[A-Za-z][A-Za-z0-9-]*$/,
      'Name the attribute that holds user names, such as uid or sAMAccountName.',
    ).default('uid'),
    filter: filter.default('(objectClass=*)'),
    bindAs: bindAs.optional(),
    searchAs: value.section({ dn, passwordFile: value.file }).optional(),
    groups: groups.optional(),
    grants: value.grants.prefault(['p']),
    loa: value.loa.default(10),
    timeout,
  })
  .refine(({ bindAs, searchAs }) => !bindAs !== !searchAs, 'Give either "bindAs" or "searchAs".');
export type LdapSettings = z.output<typeof ldap>;

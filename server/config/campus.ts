import { front } from './front.ts';
import { kerberos, spnego } from './kerberos.ts';
import { ldap } from './ldap.ts';
import { programs } from './programs.ts';

/** The keys under `authenticators` for an organisation's existing ways of logging in. */
export const campusAuthenticators = {
  kerberos: kerberos.optional(),
  spnego: spnego.optional(),
  ldap: ldap.optional(),
  front: front.optional(),
  programs: programs.optional(),
};

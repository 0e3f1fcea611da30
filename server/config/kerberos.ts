import type { z } from 'zod';
import { factorSet } from '../../protocol/factors.ts';
import { matching, timeout } from './outside.ts';
import * as value from './values.ts';

const realm = matching(/^[A-Za-z0-9][\w.-]{1,63}$/, 'Write a realm, such as EXAMPLE.EDU.');

const acceptor = {
  keytab: value.file,
  service: matching(
    /^[\w-]+@[\w.-]+$/,
    'Write the service and its host, such as HTTP@login.example.edu.',
  ).optional(),
  krb5Config: value.file.optional(),
  timeout,
};

export const kerberos = value
  .section({ realm, ...acceptor, grants: value.grants.optional(), loa: value.loa.default(10) })
  .transform((settings) => ({
    ...settings,
    grants: settings.grants ?? factorSet([settings.realm, 'p']),
  }));
export type KerberosSettings = z.output<typeof kerberos>;

export const spnego = value.section({
  realms: value.list(realm, '[EXAMPLE.EDU]').min(1, 'List at least one realm.'),
  ...acceptor,
  initialFactors: value.grants.optional(),
  loa: value.loa.default(10),
  ignoreCase: value.flag.default(false),
  automatic: value.flag.default(false),
});
export type SpnegoSettings = z.output<typeof spnego>;

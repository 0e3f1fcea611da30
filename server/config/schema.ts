import { z } from 'zod';
import { isPostgresUrl } from '../store/location.ts';
import { audit } from './audit.ts';
import { authenticators } from './authenticators.ts';
import { branding } from './branding.ts';
import { cosign } from './cosign.ts';
import { hub } from './hub.ts';
import { limits, metrics, shutdown } from './operations.ts';
import { BASIC_TYPES } from './otp.ts';
import { requireOwnHosts, sites } from './sites.ts';
import { userinfo } from './userinfo.ts';
import * as value from './values.ts';

const database = value.parsed(
  (text) =>
    (isPostgresUrl(text) ? URL.canParse(text) : !/^$|:\/\//.test(text)) ? text : undefined,
  'Write the path of an SQLite file, or a URL such as postgres://tapgate@db.example.edu/tapgate. ' +
    'Percent-encode a password’s special characters.',
);

const count = value.wholeNumber(1, 10_000_000);

export const configSchema = value
  .section({
    version: z.literal(1, 'Write "version: 1", the only format that this release reads.'),
    name: value.displayName,
    url: value.origin,
    listen: value.listen(8400),
    tls: value.section({ certificate: value.file, key: value.file }).optional(),
    trustedProxies: value.list(value.network, '[127.0.0.1]').default([]),
    sameAddressExempt: value.list(value.network, '[192.0.2.0/24]').default([]),
    database: database.default('tapgate.db'),
    keyFile: value.file.default('tapgate.key'),
    logLevel: value.oneOf('info', 'warn', 'error', 'silent').default('info'),
    branding: branding.prefault({}),
    sessions: value
      .section({
        idle: value.duration.prefault('2h'),
        lifetime: value.duration.prefault('12h'),
        factors: z
          .record(z.string(), value.duration, 'Write lifetimes by factor, such as { o: 1h }.')
          .transform((all) => new Map(Object.entries(all)))
          .prefault({}),
        strikes: value.wholeNumber(1, 100).default(3),
      })
      .prefault({}),
    factorSuffix: value
      .parsed(
        (text) => (/^[\w.-]{1,32}$/.test(text) ? text : undefined),
        'Write a suffix, such as -junk.',
      )
      .optional(),
    randomMultifactorPercent: value.wholeNumber(0, 100).default(10),
    userinfo: userinfo.optional(),
    throttle: value
      .section({
        window: value.duration.prefault('15m'),
        perAccountAndAddress: count.default(5),
        perAccount: count.default(25),
        perAddress: count.default(100),
        secondFactorPerDay: count.default(50),
      })
      .prefault({}),
    audit,
    limits,
    metrics,
    shutdown,
    authenticators,
    account: value
      .section({
        freshFor: value.duration.prefault('10m'),
        loa: value.loa.default(0),
        tokens: value.list(value.oneOf(...BASIC_TYPES), '[app, key]').default([...BASIC_TYPES]),
        enrolByLink: value.flag.default(false),
      })
      .prefault({}),
    cosign: cosign.optional(),
    hub: hub.optional(),
    sites: sites.prefault([]),
  })
  .refine(({ url, tls }) => !tls || url.startsWith('https:'), {
    path: ['url'],
    message: 'With "tls" the address must start with https://.',
  })
  .refine(
    ({ url, tls, trustedProxies }) => tls || trustedProxies.length || url.startsWith('http:'),
    {
      path: ['url'],
      message: 'Add "tls", or list in "trustedProxies" the proxy that provides HTTPS.',
    },
  )
  .refine(({ url, hub }) => !hub || `.${new URL(url).hostname}`.endsWith(`.${hub.domain}`), {
    when: ({ issues }) => issues.length === 0,
    path: ['hub', 'domain'],
    message:
      'Browsers take this cookie only from a server inside its domain. Name a domain that holds "url".',
  })
  .superRefine(requireOwnHosts, { when: ({ issues }) => issues.length === 0 });

export type Settings = z.output<typeof configSchema>;

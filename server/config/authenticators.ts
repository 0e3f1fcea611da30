import type { z } from 'zod';
import { campusAuthenticators } from './campus.ts';
import { mailKeys, requireWholeLogin } from './mail.ts';
import { otp } from './otp.ts';
import { GUEST_FACTOR } from './sites.ts';
import * as value from './values.ts';

const password = value.section({
  grants: value.grants.prefault(['p']),
  loa: value.loa.default(10),
  changeEvery: value.duration.optional(),
});
export type PasswordSettings = z.output<typeof password>;

const device = value.section({
  lifetime: value.duration.prefault('30d'),
  loa: value.loa.default(0),
  browserCookie: value.flag.default(false),
});
export type DeviceSettings = z.output<typeof device>;

const staff = value.section({ loa: value.loa.default(0) });
export type StaffSettings = z.output<typeof staff>;

const guest = value.section({
  grants: value.grants.prefault([GUEST_FACTOR]),
  loa: value.loa.default(0),
  email: value.section(mailKeys).superRefine(requireWholeLogin),
  excludeDomains: value.list(value.domain, '[example.edu]').default([]),
});
export type GuestSettings = z.output<typeof guest>;

const accountMapping = value
  .section({
    from: value.oneOf('upn', 'email', 'subject'),
    domain: value.domain.optional(),
    attribute: value.oneOf('CN', 'UID', 'serialNumber').optional(),
  })
  .refine(({ from, domain }) => !domain || from !== 'subject', {
    path: ['domain'],
    message: 'A subject has no domain. Use "attribute", or "from: upn" or "from: email".',
  })
  .refine(({ from, attribute }) => !attribute || from === 'subject', {
    path: ['attribute'],
    message: 'Only a subject has attributes. Use "domain", or "from: subject".',
  });
export type AccountMapping = z.output<typeof accountMapping>;

const trustRule = value.section({
  issuer: value.file,
  policy: value
    .parsed(
      (text) => (/^[0-2](\.(0|[1-9]\d*))+$/.test(text) ? text : undefined),
      'Write a policy OID, such as 2.16.840.1.101.3.2.1.3.13.',
    )
    .optional(),
  grants: value.grants,
  loa: value.loa,
  account: accountMapping,
});

const files = value.list(value.file, '[ca.pem]');

const online = value.section({
  use: value
    .list(value.oneOf('ocsp', 'crl'), '[ocsp, crl]')
    .refine((kinds) => kinds.length > 0 && new Set(kinds).size === kinds.length, {
      message: 'List ocsp, crl or both, each once.',
    })
    .default(['ocsp', 'crl']),
  timeout: value.duration
    .refine((time) => time <= 30_000, 'A login waits this long. Write 30s or less.')
    .prefault('3s'),
  refresh: value.duration.prefault('1h'),
  maxCrlMegabytes: value.wholeNumber(1, 512).default(128),
});

const card = value
  .section({
    roots: files.default([]),
    intermediates: files.default([]),
    crls: files.default([]),
    online: value.switchedOn(online),
    grace: value.duration.optional(),
    revocation: value.oneOf('required', 'unchecked').default('required'),
    trust: value.list(trustRule, '"- issuer: ca.pem"').default([]),
    registered: value.section({ grants: value.grants, loa: value.loa }).optional(),
  })
  .refine(({ roots, trust, registered }) => roots.length > 0 || (registered && !trust.length), {
    path: ['roots'],
    message: 'List at least one root certificate.',
  })
  .refine(({ roots, trust }) => trust.length > 0 || roots.length === 0, {
    path: ['trust'],
    message: 'List at least one trust rule.',
  })
  .refine(
    ({ trust, registered }) =>
      !registered || !trust.length || trust.some(({ loa }) => loa > registered.loa),
    {
      path: ['registered', 'loa'],
      message: 'Anyone can make such a card. Give it a lower level than your best trust rule.',
    },
  )
  .refine(
    ({ roots, crls, online, revocation }) =>
      !roots.length || (revocation === 'required' ? crls.length > 0 || online : !crls.length),
    {
      path: ['crls'],
      message:
        'List a CRL from each authority, or list none and set "revocation: unchecked". ' +
        'To fetch CRLs or use OCSP, add "online".',
    },
  )
  .refine(({ online, grace, revocation }) => revocation === 'required' || !(online || grace), {
    path: ['revocation'],
    message: 'With "online" or "grace", revocation is checked. Remove them, or remove this line.',
  });
export type CardSettings = z.output<typeof card>;

const SECONDARY = ['otp', 'device', 'staff'];

export const authenticators = value
  .section({
    password: value.switchedOn(password),
    otp: value.switchedOn(otp),
    card: card.optional(),
    device: value.switchedOn(device),
    staff: value.switchedOn(staff),
    guest: guest.optional(),
    ...campusAuthenticators,
  })
  .refine(
    ({ programs, ...others }) =>
      Object.keys(others).some((key) => !SECONDARY.includes(key)) ||
      programs?.some(({ secondary }) => !secondary),
    'Add "password", "card" or another first factor: without one nobody can log in.',
  );

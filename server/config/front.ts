import type { z } from 'zod';
import { command, matching, timeout } from './outside.ts';
import * as value from './values.ts';

export const FRONT_HEADERS = {
  secret: 'tapgate-front-secret',
  user: 'tapgate-front-user',
  subject: 'tapgate-front-subject',
  verify: 'tapgate-front-verify',
  factors: 'tapgate-front-factors',
} as const;

const SECRET_HEADERS = [FRONT_HEADERS.secret, 'authorization', 'cookie'];

const header = matching(/^[A-Za-z][\w-]*$/, 'Name a header, such as Tapgate-Front-Issuer.')
  .transform((name) => name.toLowerCase())
  .refine((name) => !SECRET_HEADERS.includes(name), 'Remove this header: it holds a secret.');

const hook = value.section({
  command,
  headers: value.list(header, '[Tapgate-Front-Issuer]').default([]),
  timeout,
});
export type HookSettings = z.output<typeof hook>;

export const front = value
  .section({
    secretFile: value.file,
    from: value.oneOf('user', 'certificate').default('user'),
    attribute: value.oneOf('CN', 'UID', 'serialNumber', 'emailAddress').optional(),
    domain: matching(/^[a-z0-9.-]+$/i, 'Write a domain, such as example.edu.').optional(),
    means: value.displayName.optional(),
    automatic: value.flag.default(false),
    grants: value.grants.prefault(['BASIC']),
    loa: value.loa.default(10),
    passesFactors: value.flag.default(false),
    hook: hook.optional(),
    atMost: value.section({ grants: value.grants, loa: value.loa.optional() }).optional(),
  })
  .refine(({ from, attribute }) => !attribute || from === 'certificate', {
    path: ['attribute'],
    message: 'Only a certificate has attributes. Remove this, or set "from: certificate".',
  })
  .refine(({ passesFactors, hook }) => !(passesFactors && hook), {
    path: ['passesFactors'],
    message: 'The hook decides the factors. Remove this, and list the header under "hook".',
  })
  .refine(({ passesFactors, hook, atMost }) => Boolean(passesFactors || hook) === Boolean(atMost), {
    path: ['atMost'],
    message:
      'With "hook" or "passesFactors", and only then, list here the most that may be granted.',
  })
  .refine(({ hook, atMost }) => hook || atMost?.loa === undefined, {
    path: ['atMost', 'loa'],
    message: 'Only a hook chooses a level. Set "loa" directly under "front".',
  });
export type FrontSettings = z.output<typeof front>;

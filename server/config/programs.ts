import { z } from 'zod';
import type { Field } from '../../protocol/login-prompt.ts';
import { command, matching, timeout } from './outside.ts';
import * as value from './values.ts';

/** The field that stands for the user name. */
export const LOGIN_FIELD = 'login';

const FORM_FIELDS = ['csrf', 'token', 'send', 'remember', 'via'];

const BUILT_IN_METHODS = [
  ...['password', 'otp', 'card', 'device', 'staff', 'guest'],
  ...['kerberos', 'negotiate', 'ldap', 'front'],
  ...['service', 'userinfo', 'chance'],
];

const fieldName = matching(
  /^[A-Za-z][\w-]{0,31}$/,
  'Name a field with up to 32 letters, digits, hyphens and underscores.',
).refine(
  (name) => !FORM_FIELDS.includes(name) && !(name in Object.prototype),
  `Choose another name. This one is reserved, as are ${FORM_FIELDS.join(', ')}.`,
);

const field = z
  .preprocess(
    (given) => (typeof given === 'string' ? { name: given } : given),
    value.section({
      name: fieldName,
      label: value.displayName.optional(),
      kind: value.oneOf('password', 'code').optional(),
    }),
  )
  .transform(
    ({ name, label, kind }): Field => ({
      name,
      label: label ?? name.charAt(0).toUpperCase() + name.slice(1),
      kind: kind ?? (name === 'passcode' ? 'code' : 'password'),
    }),
  );

const program = value
  .section({
    method: matching(
      /^[a-z][a-z0-9-]{0,31}$/,
      'Name the method with up to 32 small letters, digits and hyphens.',
    ).refine((name) => !BUILT_IN_METHODS.includes(name), 'Tapgate uses this name. Choose another.'),
    label: value.displayName.optional(),
    command,
    fields: value
      .list(field, '[login, passcode]')
      .refine(
        (fields) => fields.some(({ name }) => name !== LOGIN_FIELD),
        'List at least one field besides "login".',
      ),
    secondary: value.flag.default(false),
    factors: value.grants,
    alsoGrants: value.grants.optional(),
    loa: value.loa.default(10),
    timeout,
    concurrency: value.wholeNumber(1, 256).default(8),
  })
  .refine(({ secondary, fields }) => secondary || fields.some(({ name }) => name === LOGIN_FIELD), {
    path: ['fields'],
    message: 'Add "login": a program that is not told the user name would vouch for any.',
  });
export type ProgramSettings = z.output<typeof program>;

export const programs = value.list(program, '"- method: fob"').superRefine((all, context) => {
  for (const [index, { method }] of all.entries()) {
    if (all.findIndex((other) => other.method === method) === index) continue;
    const message = 'An earlier program has this name. Choose another.';
    context.addIssue({ code: 'custom', path: [index, 'method'], message });
  }
});

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FACTOR_PATTERN } from '../../protocol/factors.ts';
import { ServiceFault } from '../../server/userinfo/client/fault.ts';
import { readInfo, readSms, readValidation } from '../../server/userinfo/client/replies.ts';
import { authdata, factors, markup, tag } from '../support/userinfo.ts';

const reading = (read) => (reply) =>
  read(Buffer.from(reply.constructor === Object ? JSON.stringify(reply) : reply), 'demo');
const [info, validation, sms] = [readInfo, readValidation, readSms].map(reading);
const ok = (response, rest = {}) => ({ success: true, response, ...rest });
const NOTHING = { factors: [], devices: [], additional: [], required: [], logins: [] };
const YES = tag('success', 'yes');

const INFO_XML = authdata(
  tag('factors', factors('p', 'o30', 'm')),
  tag('additional-factors', factors('h')),
  tag('required-factors', factors('o30')),
  tag('persistent-factors', tag('valid-threshold', 1700)),
  tag('login-history', '<host name="lab.example.edu" timestamp="1600">192.0.2.1</host>'),
  tag('max-loa', '\n 30 '),
  tag('password-expires', 1900),
  markup('user-message', '<b onclick="x()">Hello</b>'),
  tag('login-state', ' a&amp;b '),
  tag('unknown', tag('error', 'ignored')),
);
const INFO_JSON = JSON.stringify(
  ok(
    {
      available_factors: ['p', { factor: 'o30' }, 'm'],
      additional_factors: ['h'],
      required_factors: ['o30'],
      persistent_threshold: 1700,
      logins: [{ ip: '192.0.2.1', hostname: 'lab.example.edu', timestamp: 1600 }],
      max_level_of_assurance: 30,
      password_expires: 1900,
      message: '<b onclick="x()">Hello</b>',
      unknown: [],
    },
    { login_state: ' a&b ' },
  ),
);

test.each([
  ['XML', `\ufeff\n<?xml version="1.0"?>${INFO_XML}\n`],
  ['JSON', INFO_JSON],
])('all user information is read from %s', (_, reply) => {
  expect(info(reply)).toEqual({
    factors: ['m', 'o30', 'p'],
    devices: [],
    additional: ['h'],
    required: ['o30'],
    validThreshold: 1_700_000,
    logins: [{ address: '192.0.2.1', host: 'lab.example.edu', at: 1_600_000 }],
    maxLoa: 30,
    passwordExpiresAt: 1_900_000,
    message: { html: '<b>Hello</b>', text: 'Hello' },
    loginState: ' a&b ',
  });
});

test.each([
  '<authdata/>',
  '<authdata user="DEMO"><factors/><max-loa/></authdata>',
  authdata(tag('password-expires', 0)),
  ok({}),
  ok({ available_factors: null, message: null, password_expires: 0, default: null }),
])('%j says nothing', (reply) => {
  expect(info(reply)).toEqual(NOTHING);
});

test('<multifactor-required/> requires m, unless factors are listed', () => {
  const flag = '<multifactor-required/>';
  expect(info(authdata(flag)).required).toEqual(['m']);
  expect(info(authdata(flag, tag('required-factors', factors('x')))).required).toEqual(['x']);
});

test('the other spellings of a host and of the threshold are read', () => {
  const reply = authdata(
    tag('login-history', '<host ip="192.0.2.1">lab.example.edu</host><host>192.0.2.2</host>'),
    tag('persistent-factors', tag('invalid-before', 17)),
  );
  expect(info(reply)).toMatchObject({
    logins: [{ address: '192.0.2.1', host: 'lab.example.edu' }, { address: '192.0.2.2' }],
    validThreshold: 17_000,
  });
});

test('the default device comes first', () => {
  const devices = [
    { id: 'A', name: 'Fob', factors: ['o30'] },
    { id: 'B', factors: ['v', 'o15'] },
  ];
  expect(info(ok({ devices, default: { id: 'B' } })).devices).toEqual([
    { id: 'B', name: 'B', factors: ['o15', 'v'] },
    devices[0],
  ]);
});

test.each([
  [authdata(markup('error', '<i>Locked</i>'), tag('factors', factors('p'))), 'Locked'],
  [{ success: false, code: 7, message: 'for the log', message_detail: '<i>Locked</i>' }, 'Locked'],
  [authdata('<error/>'), 'refused this login'],
  [{ success: false, message_detail: '<script>x()</script>' }, 'refused this login'],
])('%j is a rejection', (reply, words) => {
  expect(info(reply)).toMatchObject({
    ...NOTHING,
    rejection: { text: expect.stringContaining(words) },
  });
});

test('a validation in XML has one expiry for each list', () => {
  const reply = authdata(
    YES,
    tag('factors', tag('expiration', 20), factors('o', 'o30')),
    tag('persistent-factors', tag('valid-threshold', 10), tag('expiration', 90), factors('d')),
    tag('loa', 30),
  );
  expect(validation(reply)).toEqual({
    success: true,
    factors: ['o', 'o30'].map((factor) => ({ factor, expiresAt: 20_000 })),
    persistent: [{ factor: 'd', expiresAt: 90_000 }],
    validThreshold: 10_000,
    loa: 30,
  });
});

test('a validation in JSON has one for each factor', () => {
  const response = {
    factors: ['o', { factor: 'o30', expiration: 20 }],
    persistent_factors: [{ factor: 'd', expiration: 90 }],
    persistent_threshold: 10,
    level_of_assurance: 30,
  };
  expect(validation(ok(response))).toEqual({
    success: true,
    factors: [{ factor: 'o' }, { factor: 'o30', expiresAt: 20_000 }],
    persistent: [{ factor: 'd', expiresAt: 90_000 }],
    validThreshold: 10_000,
    loa: 30,
  });
});

test.each([
  authdata(
    tag('success', 'no'),
    tag('factors', factors('o')),
    tag('user-message', 'New PIN'),
    tag('login-state', 'pin'),
  ),
  authdata(YES, tag('error', 'New PIN'), tag('login-state', 'pin')),
  { success: false, message_detail: 'New PIN', login_state: 'pin', response: { factors: ['o'] } },
])('the failure %j grants nothing, and keeps its message and state', (reply) => {
  expect(validation(reply)).toEqual({
    success: false,
    factors: [],
    persistent: [],
    message: { html: 'New PIN', text: 'New PIN' },
    loginState: 'pin',
  });
});

test.each([
  ['', { sent: true }],
  ['queued\n', { sent: true }],
  [`<sms user="demo">${YES}</sms>`, { sent: true }],
  [{ success: true }, { sent: true }],
  [
    tag('sms', tag('success', 'no'), tag('error', 'No phone')),
    { sent: false, message: 'No phone' },
  ],
  [
    { success: false, message_detail: '<b>No phone</b>' },
    { sent: false, message: 'No phone' },
  ],
])('the answer %j to sms is understood', (reply, outcome) => {
  expect(sms(reply)).toEqual(outcome);
});

test.each([
  ['', 'is empty'],
  ['OK', 'neither XML nor JSON'],
  [Buffer.from([0x3c, 0xff]), 'not UTF-8'],
  ['<html/>', 'not <authdata>'],
  ['<authdata>', 'damaged XML (unclosed tag)'],
  [authdata() + authdata(), 'damaged XML'],
  [authdata('&name;'), 'damaged XML'],
  [`<!DOCTYPE authdata [<!ENTITY a "b">]>${authdata()}`, 'DOCTYPE or an entity'],
  [authdata('<a>'.repeat(20)), 'more than 16 deep'],
  ['<authdata user="other"/>', 'about other'],
  ['<authdata user=""/>', 'about another user'],
  [authdata(tag('factors', factors('p,m'))), 'bad factor name'],
  [authdata(tag('required-factors', factors(''))), 'bad factor name'],
  [authdata(tag('max-loa', '1e3')), '<max-loa> is not a whole number'],
  [authdata(tag('password-expires', '9'.repeat(20))), 'not a whole number'],
  [authdata('<required-factors/><required-factors/>'), 'twice'],
  ['{"success": tru', 'damaged JSON'],
  [{ success: 'false', response: {} }, '"success"'],
  [{ success: true }, '"response"'],
  [ok({}, { username: 'other' }), 'about other'],
  [ok({ username: 'other' }), 'about other'],
  [ok({ required_factors: ['o 3'] }), 'bad factor name'],
  [ok({ max_level_of_assurance: -1 }), 'response.max_level_of_assurance'],
  [{ success: false, code: 12, message: 'no database' }, 'error 12: no database'],
])('%j is refused', (reply, cause) => {
  expect(() => info(reply)).toThrow(cause);
});

test.each([[''], [tag('success', 'true')], [tag('success', 'no') + YES]])(
  'a validation with %j is refused',
  (success) => {
    expect(() => validation(authdata(success))).toThrow('<success>');
  },
);

test('the same facts read alike in XML and JSON', () => {
  const names = fc.array(fc.stringMatching(FACTOR_PATTERN));
  const escaped = (text) => text.replace(/[<>&]/g, (sign) => `&#${sign.charCodeAt(0)};`);
  fc.assert(
    fc.property(names, names, fc.nat(), fc.string(), (available, required, number, text) => {
      const xml = authdata(
        tag('factors', factors(...available)),
        tag('required-factors', factors(...required)),
        tag('max-loa', number),
        tag('password-expires', number),
        tag('login-state', escaped(text)),
      );
      const response = {
        available_factors: available,
        required_factors: required,
        max_level_of_assurance: number,
        password_expires: number,
      };
      expect(info(xml)).toEqual(info(ok(response, { login_state: text })));
      expect(info(xml).loginState ?? '').toBe(text);
    }),
  );
});

test('a reply that is cut short is never accepted', () => {
  for (const reply of [INFO_XML, INFO_JSON]) {
    for (let length = 0; length < reply.length; length++) {
      expect(() => info(reply.slice(0, length))).toThrow(ServiceFault);
    }
  }
});

test('a damaged reply is refused with a cause, or read as sound factors', () => {
  const damaged = fc
    .tuple(fc.constantFrom(INFO_XML, INFO_JSON), fc.nat(), fc.nat(8), fc.string({ maxLength: 4 }))
    .map(([reply, place, cut, added]) => {
      const at = place % reply.length;
      return reply.slice(0, at) + added + reply.slice(at + cut);
    });
  const shapeless = fc.jsonValue().map((value) => ok({ available_factors: value, logins: value }));
  fc.assert(
    fc.property(fc.oneof(damaged, shapeless), (reply) => {
      let read;
      try {
        read = info(reply);
      } catch (error) {
        return void expect(error).toBeInstanceOf(ServiceFault);
      }
      const names = [...read.factors, ...read.additional, ...read.required];
      expect(names.filter((name) => !FACTOR_PATTERN.test(name))).toEqual([]);
    }),
    { numRuns: 2000 },
  );
});

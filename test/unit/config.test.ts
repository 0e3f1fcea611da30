import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ConfigError, loadConfig, parseConfig } from '../../server/config/config.ts';
import { configTemplate } from '../../server/config/template.ts';
import { scratchFolder } from '../support/scratch.ts';

const GOOD = `version: 1
name: Université
url: https://login.example.edu
trustedProxies: [10.0.0.0/8]
sessions:
  idle: 30m
authenticators:
  password:
sites:
  - name: Wiki
    url: https://wiki.example.edu
    rules:
      - path: /
        factors: [[p, o]]
      - path: /static/
        access: public
`;

test('a short file gets the defaults', () => {
  const config = parseConfig(GOOD, 'tapgate.yaml');
  expect(config.sessions).toMatchObject({ idle: 1_800_000, lifetime: 43_200_000, strikes: 3 });
  expect(config.authenticators).toEqual({ password: { grants: ['p'], loa: 10 } });
  expect(config.sites.get('https://wiki.example.edu').accessTo('/static/a').kind).toBe('public');
});

test.each([
  ['factors:', 'factor:', /^f:14: sites\[0\]\.rules\[0\]\.factor: Unknown key.* access, factors,/],
  ['sessions:', 'session:', /^f:5: session: Unknown key/],
  ['[[p, o]]', '[p, o]', /^f:14: .*\[\[p, o\]\] needs both/],
  ['[[p, o]]', '[[p o]]', /^f:14: .*commas between factors/],
  ['[[p, o]]', '[]', /^f:14: .*at least one alternative/],
  ['[[p, o]]', '', /^f:14: .*Write a list/],
  ['30m', '30', /^f:6: sessions\.idle: Write a duration/],
  ['https://wiki', 'http://wiki', /^f:11: .*Plain http is for \*\.localhost only/],
  ['wiki.example.edu', 'login.example.edu:8443', /^f:11: .*Give each its own/],
  ['/static/', '/static/*', /^f:15: .*Write a plain path/],
  ['/static/', '/', /^f:15: .*An earlier rule has this path/],
  ['factors: [[p, o]]', 'presence: always', /^f:14: .*presence: Write true or false/],
  ['access: public', 'access: public\n        loa: 50', /^f:17: .*no effect with "access: public"/],
  ['    url: https://wiki.example.edu\n', '', /^f:10: sites\[0\]\.url: This is missing/],
  ['trustedProxies: [10.0.0.0/8]', '', /^f:3: url: Add "tls", or list/],
  ['/8', '/33', /^f:4: trustedProxies\[0\]: Write an IP address/],
  ['password:', 'otp:', /^f:7: authenticators: Add "password", "card" or another/],
  ['version: 1', 'version: 2', /^f:1: version: Write "version: 1"/],
  ['  idle', '\tidle', /^f:6: .*spaces, not tabs/],
  ['name: Université', 'name: a\nname: b', /^f:3: .*unique/],
])('%j changed to %j is an error with the line and the fix', (from, to, message) =>
  expect(() => parseConfig(GOOD.replace(from, to), 'f')).toThrow(message),
);

const FACTORS = `${GOOD.slice(0, GOOD.indexOf('sites:'))}  otp:
    grants: [o15]
    types:
      fob: { label: Key fob, loa: 30 }
    email:
      host: smtp.example.edu
      from: login@example.edu
    sms:
      webhook: https://sms.example.edu/send
    voice:
      command: [call]
  device:
    lifetime: 7d
  staff:
  card:
    registered: { grants: [x10], loa: 15 }
account:
  tokens: [app]
`;

test('token types inherit their worth, and mail and devices default to the safe choice', () => {
  const { otp, device } = parseConfig(FACTORS, 'f').authenticators;
  expect([...otp.types.keys()]).toEqual(['app', 'key', 'list', 'fob', 'email', 'sms', 'voice']);
  expect(otp.types.get('fob')).toEqual({ label: 'Key fob', factors: ['o15'], loa: 30 });
  expect(otp.email).toMatchObject({ port: 587, security: 'starttls' });
  expect(device).toEqual({ lifetime: 604_800_000, loa: 0, browserCookie: false });
});

test.each([
  ['fob:', 'sms:', /^f:12: authenticators\.otp\.types\.sms: Move this out of "types"/],
  ['fob:', 'Key Fob:', /^f:12: .*small letters, digits and hyphens/],
  ['loa: 30', 'loa: high', /^f:12: .*fob\.loa: Write a whole number/],
  ['host: smtp.example.edu', 'port: 25', /^f:13: .*email\.host: This is missing\. Write the mail/],
  ['  from:', '  user: tapgate\n      from:', /^f:15: .*both "user" and "passwordFile"/],
  ['  from:', '  security: ssl\n      from:', /^f:15: .*one of starttls, tls, none/],
  ['  from:', '  password: x\n      from:', /^f:15: .*Unknown key.* passwordFile/],
  ['https://sms', 'http://sms', /^f:17: .*Plain http is for localhost only/],
  ['https://sms', 'https://a:b@sms', /^f:17: .*"tokenFile" is for that/],
  ['/send', '/send\n      command: [send]', /^f:16: .*either "webhook" or "command"/],
  ['[call]', 'call --now', /^f:19: .*Write a list, such as \[/],
  ['[call]', '[]', /^f:19: .*Name the program/],
  ['[call]', '[call, 5]', /^f:19: .*in quotes if it is a number/],
  ['[call]', '[call]\n      tokenFile: t', /^f:20: .*This is for a webhook/],
  ['7d', '7 days', /^f:21: .*device\.lifetime: Write a duration/],
  ['lifetime: 7d', 'browserCookie: yes', /^f:21: .*Write true or false/],
  ['staff:', 'staff: true', /^f:22: .*the keys are loa/],
  [', loa: 15', '', /^f:24: .*registered\.loa: This is missing/],
  ['[app]', '[sms]', /^f:26: account\.tokens\[0\]: Write one of app, key, list/],
])('among the factors, %j changed to %j is an error with the line and the fix', (from, to, fix) =>
  expect(() => parseConfig(FACTORS.replace(from, to), 'f')).toThrow(fix),
);

test.each([
  ['a BOM and CRLF', Buffer.from(`\ufeff${GOOD.replaceAll('\n', '\r\n')}`)],
  ['UTF-16', Buffer.from(`\ufeff${GOOD}`, 'utf16le')],
  ['big-endian UTF-16 without a BOM', Buffer.from(GOOD, 'utf16le').swap16()],
])('a file saved with %s reads the same', (_how, bytes) => {
  const file = join(scratchFolder(), 'tapgate.yaml');
  writeFileSync(file, bytes);
  expect(loadConfig(file).name).toBe('Université');
});

test('a file in a legacy code page is refused, not guessed at', () => {
  const file = join(scratchFolder(), 'tapgate.yaml');
  writeFileSync(file, GOOD, 'latin1');
  expect(() => loadConfig(file)).toThrow(/Line 2 is not UTF-8 text/);
});

test('the template is valid for any name, also with its card section switched on', () => {
  const text = configTemplate({ name: 'St. "A": #1', url: 'https://login.example.edu' });
  const config = parseConfig(text.replace(/^ {2}# (?=card:| )/gm, '  '), 'f');
  expect(config.name).toBe('St. "A": #1');
  expect(config.authenticators.card.trust[0].grants).toEqual(['m', 'x20']);
});

test('any damage gives a configuration or an error that names the file', () => {
  const junk = fc.oneof(fc.string(), fc.constantFrom('*a', '&a ', '!!set ', '[', ': ', '\n', '- '));
  fc.assert(
    fc.property(fc.nat(GOOD.length), fc.nat(20), junk, (at, cut, extra) => {
      let outcome;
      try {
        outcome = parseConfig(GOOD.slice(0, at) + extra + GOOD.slice(at + cut), 'f');
      } catch (error) {
        expect(error).toBeInstanceOf(ConfigError);
        return void expect(error.message).toMatch(/^f:/);
      }
      expect(outcome.version).toBe(1);
    }),
    { numRuns: 1000 },
  );
});

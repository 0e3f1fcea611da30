import { posix } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { formatLoginLink, parseLoginLink } from '../../protocol/agent-channels.ts';
import { secureOrigin } from '../../protocol/origins.ts';
import { ANY_LOGIN } from '../../protocol/requirement.ts';
import { addressTest, networkOf } from '../../server/http/addresses.ts';
import { parseLoginRequest } from '../../server/login/request.ts';
import { Site } from '../../server/policy/site.ts';
import { Refusal } from '../../server/refusal.ts';

const ORIGIN = 'https://app.example.edu';
const login = (loa) => ({ kind: 'login', requirement: { ...ANY_LOGIN, loa } });
const site = new Site('App', ORIGIN, [
  { path: '', access: login(10) },
  { path: '/public', access: { kind: 'public' } },
  { path: '/admin', access: login(50) },
  { path: '/admin/help', access: login(20) },
  { path: '/Reports/café', access: login(30) },
  { path: '/closed', access: { kind: 'refuse', reason: 'denied' } },
]);
const verdict = (uri) => {
  const access = site.accessTo(uri);
  return access.requirement?.loa ?? access.reason ?? access.kind;
};
const pieces = (...parts) =>
  fc.array(fc.constantFrom(...parts), { maxLength: 8 }).map((all) => all.join(''));

describe('path rules', () => {
  test.each([
    ['/', 10],
    ['/public', 'public'],
    ['/public/a%20b.css?x=/../admin', 'public'],
    ['/publicity', 10],
    ['/PUBLIC/a', 10],
    ['/admin/', 50],
    ['/admin/help/index', 20],
    ['/administrator', 10],
    ['/reports/caf%C3%A9/1', 30],
    ['/closed/x', 'denied'],
    ['/public/../admin', 'malformed-address'],
    ['/public/%2e%2E/admin', 'malformed-address'],
    ['/public/..%2fadmin', 'malformed-address'],
    ['/public/..%5Cadmin', 'malformed-address'],
    ['/public/..;/admin', 'malformed-address'],
    ['/admin/../public', 'malformed-address'],
    ['/./admin', 'malformed-address'],
    ['//x/admin', 'malformed-address'],
    ['/\\x/admin', 'malformed-address'],
    ['/public;a%2fb/c', 'malformed-address'],
    [`/public${'/;'.repeat(200)}`, 'malformed-address'],
    ['/admin;jsessionid=1/users', 50],
    ['/admin;/help', 50],
    ['/ADMIN', 50],
    ['/%61dmin', 50],
    ['/;/admin', 50],
    ['/admin//help', 50],
    ['/admin\\help%5cx', 50],
    ['/%70ublic/a', 10],
    ['/public//a;b/', 'public'],
    ['/public%2fx', 10],
    ['/public/%252e%252e/admin', 'malformed-address'],
    ['/public/%zz', 'malformed-address'],
    ['/public/%c0%ae', 'malformed-address'],
    ['/public/%00', 'malformed-address'],
    ['/public/#/../../admin', 'malformed-address'],
    ['public', 'malformed-address'],
  ])('%s gets %s', (uri, expected) => expect(verdict(uri)).toBe(expected));

  test('a path that no rule covers is refused', () => {
    const narrow = new Site('App', ORIGIN, [{ path: '/a', access: login(0) }]);
    expect(narrow.accessTo('/b')).toEqual({ kind: 'refuse', reason: 'no-rule' });
  });

  test('a path is public only if URL parsers and file systems all keep it under the public one', () => {
    const tail = pieces('/', '..', '.', '%2e', '%2f', '\\', 'admin', 'public', '/../', ';');
    fc.assert(
      fc.property(tail, (rest) => {
        const uri = `/public/${rest}`;
        fc.pre(verdict(uri) === 'public');
        expect(new URL(ORIGIN + uri).pathname).toMatch(/^\/public(\/|$)/);
        expect(posix.normalize(decodeURIComponent(uri))).toMatch(/^\/public(\/|$)/);
      }),
      { numRuns: 3000 },
    );
  });
});

describe('the login address', () => {
  const sites = new Map([[ORIGIN, site]]);
  const parse = (query) => parseLoginRequest(String(new URLSearchParams(query)), { sites });

  test.each([
    'https://elsewhere.example/',
    'https://app.example.edu.elsewhere.example/',
    'https://app.example.edu@elsewhere.example/',
    'https://someone@app.example.edu/',
    'https://app.example.edu:8443/',
    'http://app.example.edu/',
    'blob:https://app.example.edu/1',
    '//app.example.edu/',
    'javascript:alert(1)',
  ])('never returns to %s', (address) =>
    expect(() => parse({ return: address })).toThrow(/does not log anyone in to that address/),
  );

  test('either refuses a return address or keeps it on the registered origin', () => {
    const tail = pieces('/', '\\', '@', '.', ':', '#', '?', '\t', '\n', '%2f', 'x.example');
    fc.assert(
      fc.property(tail, (rest) => {
        let url;
        try {
          ({ url } = parse({ return: ORIGIN + rest }).destination);
        } catch (error) {
          return void expect(error).toBeInstanceOf(Refusal);
        }
        expect(url).toMatch(/^https:\/\/app\.example\.edu\/\S*$/);
      }),
    );
  });

  test('adds to the requirement and never lowers it', () => {
    expect(parse({ return: `${ORIGIN}/admin`, loa: '1', factors: 'p' }).requirement).toEqual({
      factors: [['p']],
      loa: 50,
      audiences: [],
    });
    expect(parse({ return: `${ORIGIN}/admin`, loa: '60' }).requirement.loa).toBe(60);
  });

  test.each(['loa=-1', 'loa=1&loa=2', 'factors=p,,o', 'bind=short'])(
    'names the fault in %s',
    (query) => expect(() => parse(query)).toThrow(`"${query.split('=')[0]}"`),
  );
});

describe('servers that an agent may enrol', () => {
  test.each([
    ['https://Login.Example.edu:443/', 'https://login.example.edu'],
    ['http://login.localhost:8400', 'http://login.localhost:8400'],
    ['http://login.example.edu', undefined],
    ['http://localhost.example.edu', undefined],
    ['https://login.example.edu/path', undefined],
    ['https://user@login.example.edu', undefined],
    ['file:///', undefined],
  ])('%s is %s', (text, origin) => expect(secureOrigin(text)).toBe(origin));

  test('a link carries a secure origin and a challenge, or is refused', () => {
    const link = { server: ORIGIN, challenge: 'a'.repeat(43) };
    const text = formatLoginLink(link);
    expect(parseLoginLink(text)).toEqual(link);
    expect(parseLoginLink(text.replace('login?', 'login/?'))).toEqual(link);
    expect(parseLoginLink(text.replace('https', 'http'))).toBeUndefined();
    fc.assert(
      fc.property(fc.nat(text.length), fc.nat(3), fc.string(), (at, cut, extra) => {
        const parsed = parseLoginLink(text.slice(0, at) + extra + text.slice(at + cut));
        if (parsed)
          expect(`${parsed.server} ${parsed.challenge}`).toMatch(/^https:\/\/[^/ ]+ [\w.-]{40,}$/);
      }),
    );
  });
});

describe('client addresses', () => {
  test('a proxy is trusted by network, also through an IPv6 socket', () => {
    const trusted = addressTest([
      { address: '10.1.0.0', prefix: 16 },
      { address: '::1', prefix: 128 },
    ]);
    const addresses = ['10.1.2.3', '::ffff:10.1.2.3', '::1', '10.2.0.1', 'junk', undefined];
    expect(addresses.map(trusted)).toEqual([true, true, true, false, false, false]);
  });

  test('one IPv6 network is one client', () => {
    expect(networkOf('2001:db8:0:1::a')).toBe(networkOf('2001:db8:0:1:ffff::b'));
    expect(networkOf('2001:db8:0:1::a')).not.toBe(networkOf('2001:db8:0:2::a'));
  });
});

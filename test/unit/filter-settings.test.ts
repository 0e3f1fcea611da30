import { describe, expect, test } from 'vitest';
import { PATH_CHECKS } from '../../filter/hub/options.ts';
import { cosignFilter, hubFilter } from '../../filter/index.ts';
import { PathRules } from '../../filter/path-rules.ts';
import { parseAcl } from '../../protocol/acl.ts';
import { COSIGN_OPTIONS, LOGIN, ORIGIN } from '../support/filter.ts';

const SITE = { origin: ORIGIN, loginUrl: LOGIN, servers: [{ host: '127.0.0.1' }] };

describe('options', () => {
  test.each([
    [{ requireFactor: [['OTP']] }, 'no filter option requireFactor'],
    [{ requireFactors: ['OTP'] }, 'requireFactors must be lists of factors'],
    [{ requireFactors: [[]] }, 'requireFactors must be'],
    [{ paths: { '/a': { minimumLevel: 50 } } }, 'paths["/a"].minimumLevel'],
    [{ paths: { '/a/*': {} } }, 'cannot match'],
    [{ paths: { admin: {} } }, 'cannot match'],
    [{ paths: { '/a': {}, '/A/': {} } }, 'listed twice'],
    [{ origin: 'http://wiki.example.edu' }, 'origin must be an HTTPS origin'],
    [{ servers: [] }, 'servers must be'],
    [{ servers: [{}] }, 'servers[0].host'],
    [{ tls: { ...COSIGN_OPTIONS.tls, ca: 'ca.pem' } }, 'not its path'],
  ])('a mistake stops a CoSign filter from starting (%#)', (options, message) => {
    expect(() => cosignFilter({ ...SITE, ...COSIGN_OPTIONS, ...options })).toThrow(message);
  });

  test.each([
    [{ minimumLevel: Number.NaN }, 'minimumLevel must be a number'],
    [{ exemptAddresses: ['192.0.2.0/33'] }, 'no IP address or network'],
    [{ plainText: true, tls: {} }, 'exclude each other'],
  ])('a mistake stops a hub filter from starting (%#)', (options, message) => {
    expect(() => hubFilter({ ...SITE, ...options })).toThrow(message);
  });
});

describe('paths', () => {
  const paths = {
    '/admin/logo': { access: 'unprotected' },
    '/admin/': { minimumLevel: 50 },
    '/admin/deep': { minimumLevel: undefined },
    '/café': {},
  };
  const rules = new PathRules({ access: 'public' }, paths, PATH_CHECKS);

  test.each([
    '/admin',
    '/admin/x?y',
    '/ADMIN',
    '/%61dmin',
    '/admin;x/y',
    '/admin%2Fx',
    '/admin\\x',
    '/admin/deep',
    '/admin/LOGO',
    '/admin//logo',
    '/admin/logos',
  ])('%s falls under the rule of /admin', (uri) => {
    expect(rules.demandOf(uri)).toMatchObject({
      needsLogin: true,
      rules: expect.arrayContaining([expect.objectContaining({ minimumLevel: 50 })]),
    });
  });

  test.each(['/admin/logo/../x', '/x/%2e%2e/admin', '//admin', '/%252e', '*', `${ORIGIN}/admin`])(
    '%s is malformed',
    (uri) => {
      expect(rules.demandOf(uri)).toBeUndefined();
    },
  );

  test('a rule covers whole segments, however they are escaped', () => {
    expect(rules.demandOf('/administration').needsLogin).toBe(false);
    expect(rules.demandOf('/admin/logo/a.png').rules).toEqual([]);
    expect(rules.demandOf('/caf%C3%A9').needsLogin).toBe(true);
  });
});

describe('ACL files', () => {
  test.each(['utf8', 'utf16le'])('are read as editors save them in %s', (encoding) => {
    const text = '\ufeff# Staff\r\n Demo \r\n\r\nother@example.edu # guest\r\ndemo';
    expect(parseAcl(Buffer.from(text, encoding))).toEqual(['demo', 'other@example.edu']);
  });

  test.each(['two words', 'a,b', 'ab#c', '*', '\u212aim'])(
    'name the line that holds %s',
    (line) => {
      expect(() => parseAcl(Buffer.from(`demo\n${line}`))).toThrow('Line 2 is not a user name');
    },
  );
});

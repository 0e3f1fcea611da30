import { describe, expect, test } from 'vitest';
import { routesFromList } from '../../main/network/proxy-list.ts';
import { routesFromVariables } from '../../main/network/proxy-variables.ts';

const SERVER = 'https://login.example.edu';
const basic = (credentials) => `Basic ${Buffer.from(credentials).toString('base64')}`;
const shown = ({ kind, url, scheme, authorization }) =>
  [scheme ?? url?.origin ?? kind, authorization].filter(Boolean).join(' ');
const routeTo = (address, env) => shown(routesFromVariables(new URL(address), env)[0]);

describe('the proxy variables', () => {
  test.each([
    [{}, 'direct'],
    [{ http_proxy: 'a:1' }, 'direct'],
    [{ https_proxy: 'a:1', HTTPS_PROXY: 'b:2' }, 'http://a:1'],
    [{ https_proxy: '', HTTPS_PROXY: ' HTTPS://b:2/ ', all_proxy: 'c:3' }, 'https://b:2'],
    [{ ALL_PROXY: 'socks5h://me:secret@c:3' }, 'SOCKS5H'],
    [{ https_proxy: 'http://[::1]:3128' }, 'http://[::1]:3128'],
    [{ https_proxy: 'me%40edu:p%2Fä:ss%@a:1' }, `http://a:1 ${basic('me@edu:p/ä:ss%')}`],
  ])('%j give %s', (env, route) => expect(routeTo(SERVER, env)).toBe(route));

  test.each(['http://me:12/34@a:1', 'me:12#34@a:1', 'me:12?34@a:1', 'me:pass', 'ftp://a:1'])(
    'refuse %s by the variable’s name alone',
    (value) =>
      expect(() => routeTo(SERVER, { HTTPS_PROXY: value })).toThrow(
        /^HTTPS_PROXY is not a proxy’s address$/,
      ),
  );

  test.each([
    ['*', SERVER, true],
    ['other.org, Example.EDU', SERVER, true],
    ['.example.edu', SERVER, true],
    ['*.example.edu', SERVER, true],
    ['login.example.edu:443', SERVER, true],
    ['login.example.edu:8443', SERVER, false],
    ['ample.edu,,', SERVER, false],
    ['192.0.2.0/24', 'https://192.0.2.7', true],
    ['192.0.2.0/30 2.7 192.0.2.0/99 192.0.2.0/ ::/0', 'https://192.0.2.7', false],
    ['2001:db8:0::1', 'https://[2001:db8::1]', true],
    ['[2001:db8::1]:8443', 'https://[2001:db8::1]:8443', true],
  ])('with no_proxy=%s, exempt %s: %s', (no_proxy, address, exempt) =>
    expect(routeTo(address, { https_proxy: 'a:1', no_proxy })).toBe(
      exempt ? 'direct' : 'http://a:1',
    ),
  );
});

describe('Chromium’s proxy list', () => {
  test('is kept in order', () => {
    const routes = routesFromList('PROXY a:80; HTTPS b:443;SOCKS5 c:1080;DIRECT', {});
    expect(routes.map(shown)).toEqual(['http://a', 'https://b', 'SOCKS5', 'direct']);
  });

  test('is corrected where it takes a variable’s SOCKS proxy for an HTTP one', () => {
    expect(routesFromList('PROXY a:1', { all_proxy: 'socks5://a:1' }).map(shown)).toEqual([
      'SOCKS5',
    ]);
  });

  test('gets credentials only for the proxy that they are for, and never loses TLS by it', () => {
    const env = { https_proxy: 'http://me:secret@a:1' };
    expect(routesFromList('PROXY a:1;PROXY a:2;PROXY b:1;HTTPS a:1', env).map(shown)).toEqual([
      `http://a:1 ${basic('me:secret')}`,
      'http://a:2',
      'http://b:1',
      'https://a:1',
    ]);
  });
});

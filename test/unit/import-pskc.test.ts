import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { Report } from '../../server/import/report.ts';
import { readTokens } from '../../server/import/tokens/read.ts';
import { pskc, RFC_SEED, tag } from '../support/pskc.ts';

const key = Buffer.from('000102030405060708090a0b0c0d0e0f', 'hex');
const KEY = key.toString('hex');

async function read(xml, secret = KEY, options = {}) {
  const report = new Report();
  const settings = { now: Date.UTC(2030, 0), askSecret: async () => secret, ...options };
  const { drafts } = await readTokens(xml, settings, report);
  report.requireNoFaults();
  return drafts;
}

describe('a PSKC file', () => {
  test('carries over the generator, counter, drift and user', async () => {
    const xml = pskc([
      { suite: 'HMAC-SHA256', digits: 8, period: 60, drift: -3, user: 'UID=Demo,DC=example' },
      { kind: 'hotp', counter: 41, serial: '00017' },
    ]);
    expect(await read(xml)).toMatchObject([
      {
        ...{ line: 3, login: 'demo', drift: -3, secret: RFC_SEED },
        mechanism: { kind: 'totp', algorithm: 'sha256', digits: 8, period: 60 },
      },
      { login: undefined, serial: '00017', nextCounter: 41, mechanism: { kind: 'hotp' } },
    ]);
  });

  test('gives back any seed under any protection', () => {
    const protections = fc.record({
      cipher: fc.constantFrom('cbc', 'wrap'),
      bits: fc.constantFrom(128, 192, 256),
      mac: fc.constantFrom('sha1', 'sha256', 'sha512'),
      prf: fc.constantFrom(undefined, 'sha256'),
      passphrase: fc.option(fc.string({ unit: 'grapheme', minLength: 1 }), { nil: undefined }),
    });
    const seeds = fc.uint8Array({ minLength: 10, maxLength: 128, size: 'max' }).map(Buffer.from);
    return fc.assert(
      fc.asyncProperty(seeds, protections, async (seed, how) => {
        const key = how.passphrase ? undefined : Buffer.alloc(how.bits / 8, 7);
        const xml = pskc([{ seed }], { ...how, key });
        const [draft] = await read(xml, how.passphrase ?? key.toString('hex'));
        expect(draft.secret).toEqual(seed);
      }),
    );
  });

  test('unwraps the test value of RFC 3394', async () => {
    const wrapped = Buffer.from('1fa68b0a8112b447aef34bd8fb5a7b829d3e862371d2cfe5', 'hex');
    const xml = pskc([{}], { key, cipher: 'wrap' }).replace(
      /(?<=<x:CipherValue>)[^<]+/,
      wrapped.toString('base64'),
    );
    expect((await read(xml))[0].secret.toString('hex')).toBe('00112233445566778899aabbccddeeff');
  });

  test('may have an unused MAC key beside key wrap', async () => {
    const unused = '$&<MACMethod><MACKey/></MACMethod>';
    const xml = pskc([{}], { key, cipher: 'wrap' }).replace('</EncryptionKey>', unused);
    expect(await read(xml)).toMatchObject([{ secret: RFC_SEED }]);
  });

  test('may encrypt its numbers too', async () => {
    const keys = [
      { kind: 'hotp', counter: Buffer.of(1, 0) },
      { period: Buffer.from('60'), drift: Buffer.of(255, 255, 255, 254) },
    ];
    expect(await read(pskc(keys, { key }))).toMatchObject([
      { nextCounter: 256 },
      { drift: -2, mechanism: { period: 60 } },
    ]);
  });

  test('has its key asked for once, and only if it is encrypted', async () => {
    const askSecret = vi.fn(async () => key.toString('base64'));
    await read(pskc([{}, {}]), '', { askSecret });
    await read(pskc([{}, {}], { key }), '', { askSecret });
    expect(askSecret.mock.calls).toEqual([['key', '"Batch 7"']]);
  });

  test('may have a PIN that the token checks, and an expiry date if that is waived', async () => {
    const policy = `<PINPolicy PINUsageMode="Local"/>${tag('KeyUsage', 'OTP')}${tag('ExpiryDate', '2040-01-01')}`;
    const xml = pskc([{ policy }, { kind: 'pin', seed: Buffer.from('1234') }]);
    expect(await read(xml, '', { ignoreExpiry: true })).toHaveLength(1);
  });

  test('never yields another seed when one character of it changes', () => {
    const files = ['cbc', 'wrap'].map((cipher) => pskc([{}], { key, cipher }));
    return fc.assert(
      fc.asyncProperty(
        fc.constantFrom(...files),
        fc.nat(),
        fc.constantFrom(...'A0/<>&" '),
        async (xml, place, character) => {
          const at = place % xml.length;
          const changed = xml.slice(0, at) + character + xml.slice(at + 1);
          const outcome = await read(changed).catch((error) => error);
          if (outcome instanceof Error) expect(outcome.name).toBe('Error');
          else for (const { secret } of outcome) expect(secret).toEqual(RFC_SEED);
        },
      ),
    );
  });
});

describe('a PSKC file is refused for', () => {
  const plain = pskc([{}]);
  const encrypted = pskc([{}, {}], { key });
  const derived = pskc([{}], { passphrase: 'open the batch' });
  const withPolicy = (policy) => pskc([{ policy }]);
  const lastMac = /<ValueMAC>[^<]+<\/ValueMAC>(?!.*<ValueMAC>)/s;

  test.each([
    ['a missing MAC', encrypted.replace(lastMac, ''), /^Line 4: .*no <ValueMAC>/],
    ['a wrong MAC', encrypted.replace(lastMac, tag('ValueMAC', 'AAAA')), /^Line 4: A MAC does not/],
    ['a missing MAC key', encrypted.replace(/<MACMethod.*<\/MACMethod>/, ''), 'no <MACKey>'],
    ['another key', pskc([{}, {}], { key: Buffer.alloc(16) }), 'the key is wrong'],
    ['a key of another size', pskc([{}], { key: Buffer.alloc(32) }), '64 hex digits'],
    ['another passphrase', derived, 'the passphrase is wrong'],
    [
      'a plain seed among encrypted ones',
      encrypted.replace('\n<KeyPackage>', `${plain.split('\n')[2]}$&`),
      'seed is plain',
    ],
    [
      'a plain seed before the file says that it is encrypted',
      encrypted.replace(/<EncryptionKey/, `${plain.split('\n')[2]}$&`),
      'seed is plain',
    ],
    ['an unknown cipher', encrypted.replaceAll('aes128-cbc', 'tripledes-cbc'), 'tripledes-cbc'],
    ['an unknown MAC', encrypted.replace('hmac-sha1', 'hmac-md5'), 'hmac-md5'],
    ['an unknown derivation', derived.replace('#pbkdf2', '#scrypt'), 'scrypt'],
    ['endless derivation', derived.replace('>100<', '>2000000000<'), '<IterationCount> is over'],
    [
      'a counter with two readings',
      pskc([{ counter: Buffer.from('7') }], { key }),
      'digits or bytes',
    ],
    ['an unknown algorithm', pskc([{ kind: 'ocra' }]), 'pskc:ocra'],
    ['an unknown hash', pskc([{ suite: 'MD5' }]), '"MD5"'],
    ['codes with letters', plain.replace('DECIMAL', 'HEXADECIMAL'), 'HEXADECIMAL'],
    ['check digits', plain.replace('Encoding', 'CheckDigits="true" Encoding'), 'CheckDigits'],
    ['an epoch of its own', pskc([{ time: 1_600_000_000 }]), 'from 1970'],
    ['a limit on uses', withPolicy(tag('NumberOfTransactions', 5)), 'NumberOfTransactions'],
    ['another use', withPolicy(tag('KeyUsage', 'CR')), 'but not OTP'],
    ['a PIN for the server', withPolicy('<PINPolicy PINUsageMode="Prepend"/>'), 'Prepend'],
    ['a later start', withPolicy(tag('StartDate', '2031-01-01T00:00:00Z')), 'has not come'],
    ['a past expiry', withPolicy(tag('ExpiryDate', '2029-01-01T00:00:00Z')), 'has passed'],
    ['a later expiry', withPolicy(tag('ExpiryDate', '2040-01-01T00:00:00Z')), '--ignore-expiry'],
    ['a damaged seed', plain.replace('MTIz', 'MT*z'), 'not base64'],
    [
      'two seeds in a key',
      plain.replace(/<Secret>.*<\/Secret>/, '$&$&'),
      '<Secret> is there twice',
    ],
    [
      'a bad key in a file of one line',
      pskc([{}, { digits: 9 }]).replaceAll('\n', ''),
      /^Line 1: Key 2: /,
    ],
    ['a DOCTYPE', plain.replace('\n', '\n<!DOCTYPE a [<!ENTITY b "c">]>'), 'DOCTYPE'],
    ['an entity', plain.replace('FOB-1', '&b;'), 'undefined entity'],
    ['being cut short', plain.slice(0, -10), 'XML is damaged'],
    ['deep nesting', plain.replace('FOB-1', '<a>'.repeat(100_000)), 'nested more than 32'],
    ['a huge element', plain.replace('FOB-1', '<a/>'.repeat(400_000)), 'larger than 1 MB'],
    ['being other XML', '<Tokens/>', 'not "KeyContainer"'],
    ['another version', plain.replace(' Version="1.0"', ' Version="2.0"'), 'version "2.0"'],
  ])('%s', (_title, xml, words) => expect(read(xml)).rejects.toThrow(words));
});

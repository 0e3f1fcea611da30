import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseConfig } from '../../server/config/config.ts';
import { findService } from '../../server/gateways/cosign/services.ts';
import { convertCosign } from '../../server/import/cosign/convert.ts';
import { translate } from '../../server/import/cosign/patterns.ts';
import { RowFault } from '../../server/import/report.ts';
import { scratchFolder } from '../support/scratch.ts';

const { raw } = String;
const WIKI = raw`service cosign-wiki https://wiki.example.edu/cosign/valid 0 wiki\.example\.edu`;
const ANY = raw`service cosign-(.*) https://$1.example.edu/cosign/valid 0 (.*)\.example\.edu cosign-$1`;

function convert(lines, others = {}, folder = scratchFolder()) {
  for (const [name, text] of Object.entries({ 'cosign.conf': lines.join('\n'), ...others })) {
    writeFileSync(join(folder, name), text);
  }
  const server = { name: 'Example', url: 'https://login.example.edu' };
  const { yaml, notes } = convertCosign(join(folder, 'cosign.conf'), server);
  const config = parseConfig(yaml, 'tapgate.yaml');
  const lost = notes
    .filter(({ kind }) => kind === 'not carried over')
    .map(({ line, message }) => `${basename(line.file)}:${line.number} ${message}`);
  return { ...config, yaml, notes, lost, find: (name) => findService(config.cosign, name) };
}

const matches = (text, name) => new RegExp(`^(?:${translate(text).source})$`).test(name);
const unlessRefused = (make) => {
  try {
    return make();
  } catch (error) {
    if (!(error instanceof RowFault)) throw error;
  }
};

describe('expressions', () => {
  test.each([
    [raw`a\.b`, 'a.b', 'axb'],
    ['a|b', 'b', 'ab'],
    ['wiki', 'wiki', 'Wiki'],
    ['[[:digit:]x-z]+', '1y', ':'],
    [raw`[\d]`, 'd', '1'],
    ['[]a]', ']', 'b'],
    ['[^]a-]', 'b', '-'],
    ['a{2,3}', 'aaa', 'aaaa'],
    [raw`([a-z]+\.)+edu`, 'a.b.edu', 'edu'],
  ])('%s takes %s and not %s', (text, taken, refused) => {
    expect([matches(text, taken), matches(text, refused)]).toEqual([true, false]);
  });

  test.each([
    raw`\d`,
    raw`(a)\1`,
    '(?=a)',
    'a+?',
    '*.edu',
    '(a',
    'a)',
    '[a',
    '[z-a]',
    '[[.a.]]',
    'é',
    '(a+)+',
    raw`(.*\.)*a`,
  ])('%s is refused', (text) => expect(() => translate(text)).toThrow(RowFault));

  test('any that is accepted matches what grep -E matches', () => {
    const names = [
      'a',
      'b',
      'A',
      'ab',
      'aa',
      'aab',
      'abab',
      'a.b',
      '-',
      ']',
      '\\',
      '1',
      'a1',
      '^',
      'a-b',
    ];
    const parts = [
      ...'aab.*+?|()[]^$-\\1',
      '[a-b]',
      '[^a]',
      '(a|b)',
      '{1,2}',
      '[[:alpha:]]',
      raw`\.`,
    ];
    const texts = fc.array(fc.constantFrom(...parts), { minLength: 1, maxLength: 5 });
    fc.assert(
      fc.property(texts, (pieces) => {
        const text = pieces.join('');
        fc.pre(Boolean(unlessRefused(() => translate(text))));
        const options = {
          input: names.join('\n'),
          encoding: 'utf8',
          env: { ...process.env, LC_ALL: 'C' },
        };
        const theirs = spawnSync('grep', ['-Exe', text], options)
          .stdout.split('\n')
          .filter(Boolean);
        expect(names.filter((name) => matches(text, name))).toEqual(theirs);
      }),
    );
  });
});

describe('services', () => {
  test('keep their order, flags and substitutions', () => {
    const { find, lost } = convert([WIKI.replace(' 0 ', ' T2 '), ANY]);
    expect(find('cosign-wiki').service).toMatchObject({ tickets: true, ownCookies: true });
    const { service, validationUrl } = find('cosign-shop');
    expect(service).toMatchObject({ tickets: false, ownCookies: false, clientCookie: 'cosign-$1' });
    expect(validationUrl.href).toBe('https://shop.example.edu/cosign/valid');
    expect(service.client.test('shop.example.edu.example.org')).toBe(false);
    expect(lost).toEqual([]);
  });

  test.each([
    ['plain http', [WIKI.replace('https', 'http')]],
    ['$2', [WIKI.replace('valid', '$2')]],
    ['a comment', [`${WIKI} #old`]],
    ['a wrapped line', ['service cosign-wiki']],
    ['a name that is not POSIX', [WIKI.replace('cosign-wiki', raw`cosign-wi\w+`)]],
    ['an ambiguous $1', [raw`service cosign-(w|wi)(.*ki) https://$1.example.edu/ 0 a`]],
    ['a bad factor to ask for again', [WIKI, 'reauth cosign-wiki a,b']],
    ['a reauth line before it', ['reauth cosign-wiki', WIKI]],
  ])('one with %s is closed, not left to a later wildcard', (_fault, lines) => {
    const { find, lost } = convert([...lines, ANY]);
    expect(find('cosign-wiki').validationUrl).toBeUndefined();
    expect(find('cosign-wiki').service.client.test('wiki.example.edu')).toBe(false);
    expect(find('cosign-shop').validationUrl).toBeDefined();
    expect(lost).toEqual([expect.stringContaining('stay closed')]);
  });

  test.each([
    ['reauth cosign-wiki', ['p']],
    ['reauth cosign-wiki EXAMPLE.EDU OTP', ['EXAMPLE.EDU', 'OTP']],
    ['cookie cosign-wiki reauth OTP', ['OTP']],
  ])('%s asks again', (line, factors) => {
    expect([...convert([WIKI, line]).find('cosign-wiki').service.reauthenticate]).toEqual(factors);
  });

  test('notauth shuts a client out of later lines, whatever its case', () => {
    const { client } = convert([raw`notauth (OLD|lab)\.example\.edu`, ANY]).cosign.services[0];
    expect(client.test('old.example.edu')).toBe(false);
    expect(client.exec('older.example.edu')[1]).toBe('older');
  });

  test('the client of an earlier service does not become a cgi', () => {
    const { cosign, lost } = convert([
      WIKI,
      raw`cgi w.*\.example\.edu`,
      raw`cgi wiki\.example\.edu`,
    ]);
    const isCgi = (name) => cosign.cgi.some((pattern) => pattern.test(name));
    expect([isCgi('weblogin.example.edu'), isCgi('wiki.example.edu')]).toEqual([true, false]);
    expect(lost).toEqual([expect.stringMatching(/^cosign.conf:3 .*another role/)]);
  });

  test('a letter that a cgi must not have is excluded in both cases', () => {
    const [cgi] = convert(['cgi login[^t]']).cosign.cgi;
    expect([cgi.test('login1'), cgi.test('loginT')]).toEqual([true, false]);
  });

  test('proxy cookies go only to a client whose first line has them', () => {
    const proxy = raw`proxy wiki\.example\.edu targets`;
    const files = { targets: '# targets\nmail.example.edu cosign-mail\nalone' };
    const { cosign, lost } = convert([WIKI, ANY, proxy], files);
    expect(cosign.services.map(({ proxyFor }) => proxyFor)).toEqual([
      [{ host: 'mail.example.edu', service: 'cosign-mail' }],
      [],
    ]);
    expect(lost).toEqual([expect.stringMatching(/^targets:3 /)]);
    expect(convert([ANY, WIKI, proxy], files).yaml).not.toContain('proxyFor');
  });
});

describe('logins and options', () => {
  test('are carried over, and the first of two settings counts', () => {
    const { authenticators, factorSuffix, cosign, lost } = convert([
      'passwd kerberos ([^@]+) $1 EXAMPLE.EDU',
      raw`negotiate ([^@]+)@(EXAMPLE\.EDU) $1 $2`,
      'factor /opt/fob.sh -2 login passcode',
      'factor /opt/otp login pin',
      'suffix -junk',
      'set cosignport 7000',
      'set cosignport 7001',
      'set cosignkeytab /etc/cosign.keytab',
      'set cosignprincipal cosign/login.example.edu@EXAMPLE.EDU',
      'set cosigncadir /etc/cosign/ca.pem',
    ]);
    expect(authenticators).toMatchObject({
      kerberos: {
        realm: 'EXAMPLE.EDU',
        keytab: '/etc/cosign.keytab',
        service: 'cosign@login.example.edu',
      },
      spnego: { realms: ['EXAMPLE.EDU'] },
      programs: [
        { method: 'fob', command: ['/opt/fob.sh'], secondary: true },
        { method: 'program-2', secondary: false },
      ],
    });
    expect([factorSuffix, cosign.listen.port, cosign.tls.clientCa]).toEqual([
      '-junk',
      7000,
      '/etc/cosign/ca.pem',
    ]);
    expect(lost).toEqual([expect.stringMatching(/^cosign.conf:7 /)]);
  });

  test.each([
    ['passwd kerberos (staff.*) $1 EXAMPLE.EDU', 'picks or rewrites'],
    ['passwd mysql (.+@.+) $1 friend', 'guest'],
    ['negotiate (.*)@.* $1 K', 'one named realm'],
    ['cert "/O=Example University" (.*) $1 X', 'card.trust'],
    ['factor /opt/fob passcode', 'Add "login"'],
    ['set mysqlpasswd hunter2', 'guest'],
    [raw`service old\.example\.edu 0`, 'before version 3'],
    ['Reauth cosign-wiki', 'no keyword'],
  ])('%s is listed, and lets nobody in', (line, reason) => {
    const { authenticators, lost, yaml } = convert([WIKI, line]);
    expect(lost).toEqual([expect.stringContaining(reason)]);
    expect(Object.keys(authenticators)).toEqual(['password']);
    expect(yaml + lost).not.toContain('hunter2');
  });

  test('a CRL that cannot be kept leaves the daemon on loopback', () => {
    expect(convert([WIKI]).cosign.listen.host).toBe('0.0.0.0');
    expect(convert([WIKI, 'set cosigndcrl /etc/ca.crl']).cosign.listen.host).toBe('127.0.0.1');
  });
});

describe('files', () => {
  test('an include takes the place of its line', () => {
    const { cosign, lost } = convert(['include more', ANY], { more: `${WIKI}\n\nbogus` });
    expect(cosign.services[0].validationUrl).toContain('wiki');
    expect(lost).toEqual([expect.stringMatching(/^more:3 /)]);
  });

  const chain = (length, copies) =>
    Object.fromEntries(
      Array.from({ length }, (_, n) => [
        `f${n}`,
        n + 1 < length ? `include f${n + 1}\n`.repeat(copies) : '',
      ]),
    );
  test.each([
    [/cosign.conf:1: .*does not exist/, {}],
    [/f0:1: .*includes itself/, { f0: 'include ./cosign.conf' }],
    [/not a plain file/, { f0: 'include .' }],
    [/16 deep/, chain(20, 1)],
    [/more than 5,000 files/, chain(10, 10)],
    [/more than 2,097,152 bytes/, { f0: '#'.repeat(3_000_000) }],
    [/Line 1 has more than/, { f0: 'a'.repeat(5000) }],
    [/not text/, { f0: 'cgi a\0' }],
  ])('the import stops with %s', (message, files) => {
    expect(() => convert(['include f0'], files)).toThrow(message);
  });

  test('any lines give a valid configuration, and notes without control characters', () => {
    const folder = scratchFolder();
    const valid = [
      ...[
        WIKI,
        ANY,
        'cgi w.*',
        'notauth l.*',
        'reauth cosign-wiki OTP',
        'cookie cosign-wiki reauth',
      ],
      ...[raw`proxy wiki\.example\.edu cosign.conf`, 'factor /a -2 login pin', 'suffix -junk'],
      ...[
        'passwd kerberos (.+) $1 A.EDU',
        'negotiate (.+)@A.EDU $1 K',
        'set cosignport 1',
        'set cosignkey k',
      ],
    ];
    const word = fc.oneof(
      fc.string({ unit: fc.constantFrom(...'ac1$()[]{}|\\/.*-:#"\'\x1bé\u2028'), maxLength: 8 }),
      fc.constantFrom(
        '__proto__',
        'constructor',
        'null',
        'c',
        ...valid.flatMap((line) => line.split(' ')),
      ),
    );
    const line = fc
      .tuple(fc.constantFrom(...valid), fc.nat(7), fc.nat(1), fc.array(word, { maxLength: 2 }))
      .map(([text, place, count, words]) =>
        text
          .split(' ')
          .toSpliced(place, count, ...words)
          .join(' '),
      );
    fc.assert(
      fc.property(fc.array(line, { maxLength: 12 }), (lines) => {
        const { notes } = convert([WIKI, ...lines], {}, folder);
        expect(notes.map(({ message }) => message).join('')).not.toMatch(/\p{Cc}/u);
      }),
    );
  });
});

import { base32 } from '@scure/base';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Report } from '../../server/import/report.ts';
import { readTokens } from '../../server/import/tokens/read.ts';
import { decodeSeed } from '../../server/import/tokens/seeds.ts';
import { RFC_SEED } from '../support/pskc.ts';

const HEX = RFC_SEED.toString('hex');
const BASE32 = base32.encode(RFC_SEED);
const EITHER = 'ABCDEF234567ABCDEF234567ABCDEF23';

async function read(text, options = {}, report = new Report()) {
  const { drafts } = await readTokens(text, options, report);
  report.requireNoFaults();
  return drafts.map(({ secret, ...draft }) => ({ ...draft, secret: Buffer.from(secret) }));
}

describe('a seed', () => {
  test('is the same whether padded, in lower case or spaced', () => {
    const seeds = fc.uint8Array({ minLength: 10, maxLength: 128 }).map(Buffer.from);
    const gaps = fc.constantFrom('', ' ', '-', '\u00a0');
    fc.assert(
      fc.property(seeds, gaps, fc.boolean(), fc.boolean(), (seed, gap, lower, padded) => {
        const texts = { hex: seed.toString('hex').toUpperCase(), base32: base32.encode(seed) };
        for (const [encoding, text] of Object.entries(texts)) {
          const spaced = (padded ? text : text.replace(/=/g, '')).replace(/.{4}/g, `$&${gap}`);
          const decoded = decodeSeed(lower ? spaced.toLowerCase() : spaced, encoding);
          expect(Buffer.from(decoded)).toEqual(seed);
        }
      }),
    );
  });

  test('may have spare bits at its end, as apps allow', () => {
    expect(Buffer.from(decodeSeed('7'.repeat(26), 'base32'))).toEqual(Buffer.alloc(16, 255));
  });

  test('that could be hex or base32 needs the option, the heading or the other rows', async () => {
    const bytes = async (text, options) => (await read(text, options))[0].secret.length;
    await expect(read(`serial,seed\nA,${EITHER}`)).rejects.toThrow('could be hex or base32');
    expect(await bytes(`serial,seed\nA,${EITHER}`, { seedEncoding: 'base32' })).toBe(20);
    expect(await bytes(`serial,Secret (hex)\nA,${EITHER}`)).toBe(16);
    expect(await bytes(`serial,seed\nA,${EITHER}\nB,${HEX}`)).toBe(16);
  });

  test('appears in no message, whichever column it is in', async () => {
    const columns = ['serial', 'user', 'kind', 'algorithm', 'digits', 'period', 'drift', 'seed'];
    for (const column of columns) {
      const cells = { serial: 'A', seed: BASE32, [column]: `${BASE32}!` };
      const text = `${Object.keys(cells)}\n${Object.values(cells)}`;
      const { message } = await read(text, { seedEncoding: 'base32' }).catch((error) => error);
      expect(message).toMatch(/^Line 2: /);
      expect(message).not.toContain(BASE32.slice(0, 8));
    }
  });
});

describe('a CSV file of tokens', () => {
  test('reads the same however a spreadsheet saved it', () => {
    const forms = fc.record({
      delimiter: fc.constantFrom(',', ';', '\t', ', '),
      head: fc.constantFrom('', 'Fobs of batch 7\n\n', '# seed\n'),
      declared: fc.boolean(),
      quoted: fc.boolean(),
      gap: fc.constantFrom('\n', '\n\n', '\n \n'),
      order: fc.shuffledSubarray([0, 1, 2, 3], { minLength: 4 }),
      serial: fc.constantFrom('serial', 'Serial Number', 'SERIAL_NO', 'S/N'),
    });
    return fc.assert(
      fc.asyncProperty(forms, async ({ delimiter, head, declared, quoted, gap, order, serial }) => {
        const rows = [
          [serial, 'Secret Key', 'Time Interval', 'User'],
          ['007', BASE32, '60', 'Demo'],
          ['', '', '', ''],
        ].map((row) => order.map((at) => (quoted ? `"${row[at]}"` : row[at])).join(delimiter));
        const text = (declared ? `sep=${delimiter[0]}\n` : '') + head + rows.join(gap);
        expect(await read(text)).toMatchObject([
          { serial: '007', login: 'demo', secret: RFC_SEED, mechanism: { period: 60 } },
        ]);
      }),
    );
  });

  test('tells the kind from any column that names it, or from a counter', async () => {
    const text = `serial,seed,type,algorithm,counter\nA,${HEX},HOTP,,\nB,${HEX},Fob,TOTP,0\nC,${HEX},,SHA-512,9`;
    expect(await read(text)).toMatchObject([
      { type: undefined, mechanism: { kind: 'hotp' } },
      { type: 'fob', mechanism: { kind: 'totp' } },
      { nextCounter: 9, mechanism: { kind: 'hotp', algorithm: 'sha512' } },
    ]);
  });

  test('has what was passed over, and the encoding, told', async () => {
    const report = new Report();
    await read(`Batch 7\nserial,seed,mod\x1bel\n="007",${HEX},x`, {}, report);
    expect([...report.notes]).toEqual([
      'Ignored the text above the header in line 2.',
      'Ignored columns: "mod el".',
      'The seeds were read as hex.',
    ]);
  });

  test.each([
    [
      'a rounded serial',
      `serial,seed\n1.23E+11,${HEX}`,
      /^Line 2: A spreadsheet has rounded "serial"/,
    ],
    ['a grouped serial', `serial;seed\n1.234.567;${HEX}`, 'formatted the serial'],
    ['stock without a serial', `seed\n${HEX}`, 'needs a serial number'],
    ['a short seed', 'serial,seed\nA,0011', 'has 2 bytes'],
    ['nine digits', `serial,seed,digits\nA,${HEX},9`, 'from 6 to 8'],
    ['another period', `serial,seed,period\nA,${HEX},45`, '30 or 60'],
    ['a counter with two readings', `serial,seed,counter\nA,${HEX},1.000`, 'plain digits'],
    ['an unclear kind', `serial,seed,counter,period\nA,${HEX},1,30`, '"kind" column'],
    ['no header', `A,${HEX}`, 'needs a header'],
    ['no rows', 'serial,seed\n,\n', 'no rows'],
    ['a row above the header', `A,${HEX}\nserial,seed\nB,${HEX}`, 'Line 1 looks like a row'],
    ['a column twice', `serial,seed,secret\nA,${HEX},${HEX}`, 'mean the same'],
    ['too many cells', `serial,seed\nA,${HEX},x`, 'more cells than the header'],
    ['an open quote', `serial,seed\nA,${HEX}\n\nB,"${HEX}\nC,x`, /^Line 4: A quotation mark/],
    [
      'a fault after a cell of two lines',
      `serial,seed,label\nA,${HEX},"a\nb"\n\n,${HEX},"c\nd"`,
      /^Line 5: /,
    ],
    ['an endless line', `serial,seed\n${','.repeat(20_000)}`, 'Line 2 has more than 16,384'],
    ['too many rows', `seed\n${'a\n'.repeat(100_001)}`, 'more than 100,000 entries'],
  ])('is refused for %s', (_title, text, words) => expect(read(text)).rejects.toThrow(words));

  test('has its first twenty bad rows named, and the rest counted', async () => {
    const { message } = await read(`seed\n${`${HEX}\n`.repeat(25)}`).catch((error) => error);
    expect(message.split('\n').slice(19)).toEqual([
      expect.stringMatching(/^Line 21: /),
      '… and 5 more.',
    ]);
  });
});

describe('a list of addresses', () => {
  test('names users in its labels, and stock by a serial', async () => {
    const text = [
      'Batch 7',
      `otpauth://totp/Example%3A%20demo?secret=${BASE32.toLowerCase()}&algorithm=SHA256&period=60`,
      '',
      '# spare',
      `"otpauth://HOTP/?secret=${BASE32}&serial=007&counter=5&digits=8"`,
    ].join('\n');
    expect(await read(text)).toMatchObject([
      { login: 'demo', label: 'Example', secret: RFC_SEED, mechanism: { algorithm: 'sha256' } },
      { line: 5, login: undefined, serial: '007', nextCounter: 5, mechanism: { digits: 8 } },
    ]);
  });

  const good = `otpauth://totp/demo?secret=${BASE32}`;
  test.each([
    ['otpauth://totp/demo', 'no "secret"'],
    [`${good}&secret=${BASE32}`, 'twice'],
    [`${good}&issuer=a#b&digits=8`, '%23'],
    [`${good}&issuer=a ${good}`, 'one otpauth:// address on each line'],
    [good.replace('otpauth', 'otpath'), 'one otpauth:// address on each line'],
    [good.replace('totp', 'steam'), '"steam"'],
    [good.replace('demo', '%ff'), '%25'],
    ['otpauth-migration://offline?data=AA', 'Google Authenticator'],
  ])('is refused for %s', (line, words) => expect(read(`${line}\n${good}`)).rejects.toThrow(words));
});

test('any text gives tokens, or a message without control characters', () => {
  const starts = fc.constantFrom('', 'serial,seed,user\n', 'otpauth://totp/', '<KeyContainer ');
  const pieces = fc.constantFrom(...',;"\n\t?&=%<>\x1b\u202e', 'secret=', BASE32, 'demo', '1');
  return fc.assert(
    fc.asyncProperty(starts, fc.array(pieces, { maxLength: 20 }), async (start, rest) => {
      const outcome = await read(start + rest.join('')).catch((error) => error);
      if (!(outcome instanceof Error)) return;
      expect(outcome.name).toBe('Error');
      expect(outcome.message.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u);
      expect(outcome.message).not.toContain(BASE32);
    }),
  );
});

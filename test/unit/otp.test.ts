import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { OTP_ALGORITHMS, USUAL_TOTP } from '../../protocol/oath.ts';
import { codeFor, locate, UNUSED } from '../../server/authenticators/otp/counters.ts';
import { newKeyName, newPrintedList } from '../../server/authenticators/otp/new-tokens.ts';
import { parseRecipient } from '../../server/authenticators/otp/recipients.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { run } from '../support/processes.ts';

const rfcSeed = (bytes) => Buffer.alloc(bytes, '1234567890');
const SEED = rfcSeed(20);
const HOTP = { kind: 'hotp', algorithm: 'sha1', digits: 6 };
const STEP = 60_000_000;

/** Where a token is found that shows the codes for these counters, `later` steps after `STEP`. */
function find(generator, from, counters, later = 0) {
  const codes = counters.map((counter) => codeFor(generator, SEED, counter));
  return locate(generator, SEED, from, codes, (STEP + later) * 30_000);
}

describe('codes', () => {
  test('match RFC 4226', () => {
    const codes = '755224 287082 359152 969429 338314 254676 287922 162583 399871 520489';
    expect(Array.from({ length: 10 }, (_, count) => codeFor(HOTP, SEED, count))).toEqual(
      codes.split(' '),
    );
  });

  test.each([
    [59, '94287082', '46119246', '90693936'],
    [1111111109, '07081804', '68084774', '25091201'],
    [1111111111, '14050471', '67062674', '99943326'],
    [1234567890, '89005924', '91819424', '93441116'],
    [2000000000, '69279037', '90698825', '38618901'],
    [20000000000, '65353130', '77737706', '47863826'],
  ])('match RFC 6238 at %i s', (seconds, ...codes) => {
    const found = OTP_ALGORITHMS.map((algorithm, index) => {
      const generator = { kind: 'totp', algorithm, digits: 8, period: 30 };
      const seed = rfcSeed([20, 32, 64][index]);
      return locate(generator, seed, UNUSED, [codes[index]], seconds * 1000);
    });
    expect(found).toEqual(Array(3).fill({ lastCounter: Math.floor(seconds / 30), drift: 0 }));
  });
});

describeWith({ oathtool: findProgram('oathtool') }, 'oathtool', () => {
  const oathtool = async (seed, ...args) =>
    (await run('oathtool', [...args, '-'], { input: seed.toString('hex') })).stdout.trim();
  const totps = OTP_ALGORITHMS.flatMap((algorithm) =>
    [6, 7, 8].flatMap((digits) => [30, 60].map((period) => ({ algorithm, digits, period }))),
  );

  test.each(totps)('agrees on $algorithm, $digits digits, $period s', async (parameters) => {
    const { algorithm, digits, period } = parameters;
    const seconds = 1_800_000_045;
    const options = [`--totp=${algorithm}`, `-d${digits}`, `-s${period}`, `-N@${seconds}`];
    const code = await oathtool(SEED, ...options);
    expect(locate({ kind: 'totp', ...parameters }, SEED, UNUSED, [code], seconds * 1000)).toEqual({
      lastCounter: Math.floor(seconds / period),
      drift: 0,
    });
  });

  test.each([
    [6, 10, 0],
    [7, 20, 2 ** 31],
    [8, 128, 2 ** 32 + 5],
  ])('agrees on %i digits from a seed of %i bytes at count %i', async (digits, bytes, count) =>
    expect(codeFor({ ...HOTP, digits }, rfcSeed(bytes), count)).toBe(
      await oathtool(rfcSeed(bytes), '--hotp', `-d${digits}`, `-c${count}`),
    ),
  );
});

describe('a time-based token', () => {
  test('may be one step early or late', () =>
    expect([-2, -1, 0, 1, 2].map((off) => find(USUAL_TOTP, UNUSED, [STEP + off])?.drift)).toEqual([
      undefined,
      -1,
      0,
      1,
      undefined,
    ]));

  test.each([1, -1])('is followed as it drifts by %i step between logins', (sign) => {
    let position = UNUSED;
    for (let login = 1; login <= 8; login++) {
      position = find(USUAL_TOTP, position, [STEP + login * (100 + sign)], login * 100);
      expect(position.drift).toBe(login * sign);
    }
  });

  test('still works when its drifted clock has been set right', () =>
    expect(find(USUAL_TOTP, { lastCounter: STEP - 100, drift: 8 }, [STEP]).drift).toBe(0));

  test.each([8, -8])('that is %i steps out needs two codes in a row', (off) => {
    const at = STEP + off;
    for (const counters of [[at], [at, at], [at, at - 1], [at - 2, at]]) {
      expect(find(USUAL_TOTP, UNUSED, counters)).toBeUndefined();
    }
    expect(find(USUAL_TOTP, UNUSED, [at - 1, at])).toEqual({ lastCounter: at, drift: off });
  });

  test('is not looked for beyond 30 steps', () => {
    expect(find(USUAL_TOTP, UNUSED, [STEP + 30, STEP + 31])).toBeDefined();
    expect(find(USUAL_TOTP, UNUSED, [STEP + 31, STEP + 32])).toBeUndefined();
  });
});

test('a counting token is looked for 10 presses ahead, and with two codes 200', () => {
  const from = { lastCounter: 4, drift: 0 };
  const tries = [[4], [5], [14], [15], [4, 5], [204, 205], [205, 206]];
  expect(tries.map((counters) => find(HOTP, from, counters)?.lastCounter ?? 'no')).toEqual([
    'no',
    5,
    14,
    'no',
    'no',
    205,
    'no',
  ]);
});

test.each([USUAL_TOTP, HOTP])('no $kind code works twice, however the clock moves', (generator) => {
  const start = generator.kind === 'totp' ? STEP : 0;
  const attempt = fc.record({ place: fc.nat(12), clock: fc.nat(12), pair: fc.boolean() });
  let accepted = 0;
  fc.assert(
    fc.property(fc.array(attempt, { maxLength: 20 }), (attempts) => {
      let position = UNUSED;
      const used = [];
      for (const { place, clock, pair } of [...attempts, ...attempts]) {
        const counters = pair ? [start + place, start + place + 1] : [start + place];
        const found = find(generator, position, counters, clock);
        if (found) used.push(...counters);
        position = found ?? position;
      }
      expect(used).toEqual([...new Set(used)]);
      accepted += used.length;
    }),
    { numRuns: 100 },
  );
  expect(accepted).toBeGreaterThan(100);
});

test('a printed list has ten different codes, in groups of five digits', () => {
  const { codes } = newPrintedList('demo');
  expect([...new Set(codes)]).toEqual(Array(10).fill(expect.stringMatching(/^\d{5} \d{5}$/)));
});

test('a key’s credential name fits the key, however long the user name', () =>
  expect(`login.example.edu:${newKeyName('a'.repeat(64), 'https://login.example.edu')}`).toMatch(
    /^.{59} [0-9a-f]{4}$/,
  ));

test.each([
  ['email', ' demo@example.edu ', { address: 'demo@example.edu', label: 'd…@example.edu' }],
  ['email', 'demo@example.edu, other@example.edu', undefined],
  ['email', 'demo@example.edu\r\nBcc: other@example.edu', undefined],
  ['sms', '+1 (202) 555-0100', { address: '+12025550100', label: '…100' }],
  ['voice', '202 555 0100', undefined],
])('the %s recipient %j is read as %j', (channel, text, recipient) =>
  expect(parseRecipient(channel, text)).toEqual(recipient),
);

import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseCommand, parseCookie, parseNewCookie } from '../../server/gateways/cosign/command.ts';
import { Conversation } from '../../server/gateways/cosign/conversation.ts';
import { CGI_METHOD, listFactors } from '../../server/gateways/cosign/factor-list.ts';
import { LineBuffer } from '../../server/gateways/lines/buffer.ts';

const MAX = 20;
const VALUE = 'A'.repeat(128);

function readAll(chunks) {
  const [buffer, inputs] = [new LineBuffer(MAX), []];
  for (const chunk of chunks) {
    buffer.add(Buffer.from(chunk, 'latin1'));
    for (let input = buffer.line(); input; input = buffer.line()) {
      if (input.kind === 'fault') return [...inputs, null];
      inputs.push(input.text);
    }
    expect(buffer.size).toBeLessThanOrEqual(MAX + 1);
  }
  return inputs;
}

describe('lines', () => {
  const byte = fc.integer({ min: 0, max: 255 }).map((code) => String.fromCharCode(code));
  const piece = fc.oneof(
    { weight: 12, arbitrary: fc.constantFrom('\r', '\n', '\r\n', ' ', '\t', 'CHECK', 'abcdefg') },
    byte,
  );

  test('are short and printable, and the same however the stream is cut', () => {
    const check = fc.property(fc.array(piece, { maxLength: 40 }), (pieces) => {
      const whole = readAll([pieces.join('')]);
      expect(readAll(pieces)).toEqual(whole);
      expect(readAll([...pieces.join('')])).toEqual(whole);
      for (const line of whole) expect(line ?? '').toMatch(/^[\t -~]{0,20}$/);
    });
    fc.assert(check, { numRuns: 2000 });
  });

  test('come back as they were sent', () => {
    const lines = fc.array(fc.string({ maxLength: MAX }));
    const check = fc.property(lines, fc.constantFrom('\n', '\r\n'), (sent, end) => {
      expect(readAll(sent.map((line) => line + end))).toEqual(sent);
    });
    fc.assert(check);
  });
});

describe('commands', () => {
  const verb = fc.constantFrom(
    'CHECK',
    'rekey',
    'RETR',
    'LOGIN',
    'REGISTER',
    'LOGOUT',
    'STARTTLS',
    '__proto__',
    '',
  );
  const word = fc.oneof(
    fc.constantFrom(
      `cosign=${VALUE}`,
      `cosign-wiki=${VALUE}`,
      `cosign-wiki=${VALUE}/1`,
      'cosign-=',
      '=',
      '2',
      'tgt',
      '\t',
    ),
    fc.string(),
  );
  const line = fc
    .tuple(verb, fc.array(word, { maxLength: 6 }))
    .map((parts) => parts.flat().join(' '));

  test('are cut into words, and only a well-formed cookie is fit to store', () => {
    const check = fc.property(line, (text) => {
      const { verb, words } = parseCommand(text);
      expect([verb, ...words].join('').toUpperCase()).toBe(text.replace(/\s/g, '').toUpperCase());
      for (const one of words) {
        expect(parseCookie(one)?.whole ?? '').not.toMatch(/[\s/]/);
        expect(parseNewCookie(one, 'login')?.whole ?? `cosign=${VALUE}`).toMatch(
          /^cosign=[\w+.-]{20,}$/,
        );
      }
    });
    fc.assert(check, { numRuns: 2000 });
  });

  test('from a service are refused in one line, with no store to be reached', async () => {
    const wiki = { name: /^cosign-wiki$/, client: /^wiki$/, validationUrl: '' };
    const parts = {
      settings: { cgi: [], services: [wiki] },
      lookup: { find: () => ({ kind: 'unknown' }) },
    };
    const conversation = new Conversation(parts, '');
    conversation.answer('STARTTLS 2').next('wiki');
    const check = fc.asyncProperty(line, async (text) => {
      expect(await conversation.answer(text)).toMatch(/^[45]\d\d [ -~]{1,60}$/);
    });
    await fc.assert(check, { numRuns: 3000 });
  });
});

describe('the list of factors', () => {
  const proof = (factors, more = {}) => ({ method: 'any', factors, expiresAt: 10, ...more });
  const list = (proofs, reader = 'filter') =>
    listFactors(
      { proofs, ceiling: { factors: proofs.flatMap(({ factors }) => factors) } },
      reader,
      5,
    );

  test('begins with a first factor, and leaves out what has expired', () => {
    const proofs = [
      proof(['o1'], { secondary: true }),
      proof(['x'], { expiresAt: 5 }),
      proof(['EXAMPLE.EDU', 'p']),
    ];
    expect(list(proofs)).toEqual(['EXAMPLE.EDU', 'p', 'o1', 'm', 'o']);
  });

  test('fits a filter’s buffer and a front end’s four places', () => {
    const long = [...'ABCDE'].map((letter) => letter.repeat(63));
    expect(list([proof(long)])).toEqual(long.slice(0, 4));
    expect(list([proof(['p', 'o1', 'x1'], { method: CGI_METHOD })], 'cgi')).toEqual([
      'p',
      'o1',
      'x1',
      'm',
    ]);
  });
});

import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { OathApplet } from '../../demo/card/oath-applet.ts';
import { VirtualCard } from '../../demo/card/virtual-card.ts';
import { exchange } from '../../native/oath/exchange.ts';
import { newCredentialName, ownCredentials } from '../../native/oath/names.ts';
import { parseCode, parseEntries, parseGreeting } from '../../native/oath/replies.ts';
import { OathSession } from '../../native/oath/session.ts';
import { INS, TAG } from '../../native/oath/ykoath.ts';
import { Problem } from '../../native/problem.ts';
import { USUAL_TOTP } from '../../protocol/oath.ts';
import { encodeTlv } from '../../protocol/tlv.ts';

const origin = 'https://login.example.edu';
const hex = (text) => Buffer.from(text, 'hex');
const seedOf = (length) => Buffer.alloc(length, '1234567890');
const usual = { name: 'login.example.edu:demo', seed: seedOf(20), generator: USUAL_TOTP };

const bytes = (maxLength) => fc.uint8Array({ maxLength }).map((each) => Buffer.from(each));
const objects = fc
  .array(fc.tuple(fc.constantFrom(...Object.values(TAG)), bytes(8)), { maxLength: 4 })
  .map((all) => Buffer.concat(all.map(([tag, value]) => encodeTlv(tag, value))));
const body = fc.oneof(bytes(40), objects);

/** `alter` may change each reply on its way back. */
function linkTo(settings, alter = (reply) => reply) {
  const card = new VirtualCard([new OathApplet(settings)]);
  return { transmit: vi.fn(async (apdu) => alter(await card.transmit(apdu), apdu)) };
}

async function codeFrom(link, time = 59_000) {
  const session = await OathSession.select(link);
  if (!(await session?.unlock('pw'))) return undefined;
  const credential = ownCredentials(await session.list(), origin).get('demo');
  return credential && session.calculate(credential, time);
}

describe('the host and the virtual applet', () => {
  test.each([
    ['sha1', 20, '94287082'],
    ['sha256', 32, '46119246'],
    ['sha512', 64, '90693936'],
  ])('give the %s code of RFC 6238', async (algorithm, length, code) => {
    const generator = { ...USUAL_TOTP, algorithm, digits: 8 };
    const link = linkTo({ credentials: [{ ...usual, seed: seedOf(length), generator }] });
    expect(await codeFrom(link)).toBe(code);
  });

  test('keep leading zeros', async () => {
    expect(await codeFrom(linkTo({ credentials: [usual] }), 1_234_567_890_000)).toBe('005924');
  });

  test('a key that accepts any password is found out', async () => {
    const pretend = (reply, apdu) =>
      apdu[1] === INS.validate ? hex(`7514${'00'.repeat(20)}9000`) : reply;
    await expect(codeFrom(linkTo({ password: 'other' }, pretend))).rejects.toThrow(/not prove/);
  });

  test('a key too old for touch is given no credential', async () => {
    const session = await OathSession.select(linkTo({}, () => hex('79030100009000')));
    await expect(session.put(hex('61'), seedOf(20))).rejects.toThrow(/too old/);
  });

  test('a locked applet does nothing but validate', async () => {
    const link = linkTo({ credentials: [usual], password: 'pw' });
    for (const ins of [INS.put, INS.delete, INS.setCode, INS.list, INS.calculate, 0xa4]) {
      expect((await exchange(link, { ins })).status).toBe(0x6982);
    }
  });

  test('the applet answers any command with a status', async () => {
    const ins = fc.constantFrom(...Object.values(INS));
    await fc.assert(
      fc.asyncProperty(ins, body, async (ins, data) => {
        const { status } = await exchange(linkTo({ credentials: [usual] }), { ins, data });
        expect(status).toBeGreaterThanOrEqual(0x6700);
      }),
    );
  });
});

describe('replies', () => {
  test.each([parseGreeting, parseEntries, parseCode])('%o gives a value or a problem', (parse) => {
    fc.assert(
      fc.property(body, (reply) => {
        try {
          parse(reply);
        } catch (error) {
          expect(error).toBeInstanceOf(Problem);
        }
      }),
    );
  });

  test('any one wrong reply in a conversation gives a problem or a well-formed result', async () => {
    const status = fc.constantFrom('9000', '9000', '6100', '6982', '6a80', '6f00', '').map(hex);
    await fc.assert(
      fc.asyncProperty(fc.nat(3), body, status, async (step, ...wrong) => {
        let count = 0;
        const alter = (reply) => (count++ === step ? Buffer.concat(wrong) : reply);
        await codeFrom(linkTo({ credentials: [usual], password: 'pw' }, alter)).then(
          (code) => expect(code ?? '000000').toMatch(/^\d{6,8}$/),
          (error) => expect(error).toBeInstanceOf(Problem),
        );
      }),
    );
  });

  test.each([0, 255])('a reply that never ends, %i bytes at a time, is cut off', async (length) => {
    const link = linkTo({}, () => Buffer.concat([Buffer.alloc(length), hex('61ff')]));
    await expect(exchange(link, { ins: INS.list })).rejects.toThrow(/cannot read/);
    expect(link.transmit.mock.calls.length).toBeLessThanOrEqual(256);
  });
});

describe('names', () => {
  const entry = (name) => ({ name: Buffer.from(name), kind: 'totp' });
  const origins = [origin, `${origin}:60`, 'https://60', 'https://[::1]', 'https://[::1]:60'];
  const parts = fc.constantFrom('60', '/', ':', '#', '\n', 'é', 'login.example.edu');

  test('whatever the account, a name belongs to its own server alone', () => {
    const account = fc.array(parts, { minLength: 1, maxLength: 2 }).map((all) => all.join(''));
    fc.assert(
      fc.property(fc.constantFrom(...origins), account, (owner, account) => {
        const entries = [entry(newCredentialName(owner, account))];
        for (const asker of origins) {
          const seen = [...ownCredentials(entries, asker).keys()];
          expect(seen).toEqual(asker === owner ? [account] : []);
        }
      }),
    );
  });

  test('the plain name wins over one with a period, and a period of zero is no period', () => {
    const periodOf = (...prefixes) => {
      const entries = prefixes.map((prefix) => entry(prefix + usual.name));
      return ownCredentials(entries, origin).get('demo')?.period;
    };
    expect([periodOf('60/'), periodOf('60/', ''), periodOf('', '60/')]).toEqual([60, 30, 30]);
    expect(periodOf('0/')).toBeUndefined();
  });

  test.each([
    ['file:///', 'demo'],
    ['nonsense', 'demo'],
    [origin, ''],
    [origin, '\ud800'],
  ])('%s and %j make no name', (origin, account) => {
    expect(() => newCredentialName(origin, account)).toThrow(/no usable/);
  });
});

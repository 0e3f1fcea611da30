import { constants, createHash, publicEncrypt, verify } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { PivApplet, type PivSettings } from '../../demo/card/piv-applet.ts';
import { type Applet, VirtualCard } from '../../demo/card/virtual-card.ts';
import { createAuthority, issueCertificate, type KeyKind } from '../../demo/pki.ts';
import { encodeTlv, findTlv } from '../../protocol/tlv.ts';

const hex = (digits: string) => Buffer.from(digits.replaceAll(' ', ''), 'hex');
const withData = (header: string, data: Buffer) =>
  `${header} ${Buffer.of(data.length).toString('hex')} ${data.toString('hex')}`;
const challenge = (input: Buffer) => encodeTlv(0x7c, encodeTlv(0x82), encodeTlv(0x81, input));
const inside = (bytes: Buffer, ...tags: number[]) =>
  tags.reduce((outer, tag) => findTlv(outer, tag) ?? Buffer.alloc(0), bytes);

const MESSAGE = Buffer.from('A message to sign');
const DIGEST = createHash('sha256').update(MESSAGE).digest();
const RIGHT_PIN = '00200080 08 313233343536ffff';
const WRONG_PIN = '00200080 08 303030303030ffff';
const PIN_STATUS = '00200080';
const LOG_OUT = '0020ff80';
const SELECT_PIV = '00a40400 09 a00000030800001000';
const SELECT_OTHER = '00a40400 05 f000000001';
const SELECT_ABSENT = '00a40400 05 f000000002';
const READ_CERTIFICATE = '00cb3fff 05 5c035fc105';
const GET_RESPONSE = '00c00000 00';
const sign = (slot: string) => withData(`008711${slot}`, challenge(DIGEST));

const authority = await createAuthority({ name: 'Card test CA' });
const issue = (key: KeyKind) => issueCertificate(authority, { name: 'Holder', key });
const p256 = await issue('p-256');

const otherApplet: Applet = {
  aid: hex('f000000001'),
  select: () => ({ status: 0x9000 }),
  process: () => ({ status: 0x6d00 }),
  deselect() {},
};

function newCard(slots: PivSettings['slots'] = { '9a': p256, '9c': p256, '9d': p256, '9e': p256 }) {
  const applet = new PivApplet({ pin: '123456', slots });
  const card = new VirtualCard([applet, otherApplet]);
  const send = (apdu: string) => {
    const response = card.transmit(hex(apdu));
    return { data: response.subarray(0, -2), status: response.subarray(-2).toString('hex') };
  };
  const statuses = (...apdus: string[]) => apdus.map((apdu) => send(apdu).status);
  const readAll = (apdu: string): Buffer => {
    const { data, status } = send(apdu);
    if (!status.startsWith('61')) return data;
    return Buffer.concat([data, readAll(`00c00000 ${status.slice(2)}`)]);
  };
  return { applet, card, send, statuses, readAll };
}

describe('the PIN', () => {
  test('is blocked by three wrong tries, even across a reset', () => {
    const { applet, card, statuses } = newCard();
    expect(statuses(WRONG_PIN, WRONG_PIN, WRONG_PIN)).toEqual(['63c2', '63c1', '63c0']);
    card.reset();
    expect(statuses(RIGHT_PIN, PIN_STATUS, sign('9a'))).toEqual(['6983', '6983', '6982']);
    expect(applet).toMatchObject({ triesLeft: 0, pinAttempts: 4 });
  });

  test('gets its tries back when right, and asking about it costs none', () => {
    const { applet, statuses } = newCard();
    expect(statuses(WRONG_PIN, PIN_STATUS, PIN_STATUS)).toEqual(['63c2', '63c2', '63c2']);
    expect(statuses(RIGHT_PIN, PIN_STATUS)).toEqual(['9000', '9000']);
    expect(applet).toMatchObject({ triesLeft: 3, pinAttempts: 2 });
  });

  test.each([
    ['a logout', LOG_OUT, '6982'],
    ['a wrong PIN', WRONG_PIN, '6982'],
    ['selecting another applet', SELECT_OTHER, '6982'],
    ['selecting an absent applet', SELECT_ABSENT, '9000'],
  ])('after %s (%s) leaves signing at %s', (_, apdu, status) => {
    expect(newCard().statuses(RIGHT_PIN, apdu, SELECT_PIV, sign('9a')).at(-1)).toBe(status);
  });

  test('is forgotten on reset', () => {
    const { card, statuses } = newCard();
    statuses(RIGHT_PIN);
    card.reset();
    expect(statuses(sign('9c'), sign('9a'))).toEqual(['6982', '6982']);
  });

  test.each([
    ['9a', ['6982', '9000', '9000']],
    ['9c', ['6982', '9000', '6982']],
    ['9d', ['6982', '9000', '9000']],
    ['9e', ['9000', '9000', '9000']],
  ])('guards slot %s: before it, after it and once more gives %j', (slot, expected) => {
    const [before, , ...after] = newCard().statuses(sign(slot), RIGHT_PIN, sign(slot), sign(slot));
    expect([before, ...after]).toEqual(expected);
  });

  test.each([PIN_STATUS, SELECT_PIV])('is stale for slot 9c after the command %s', (apdu) => {
    expect(newCard().statuses(RIGHT_PIN, apdu, sign('9c')).at(-1)).toBe('6982');
  });

  test('must be six to eight digits', () => {
    expect(() => new PivApplet({ pin: '1234', slots: {} })).toThrow('six to eight digits');
  });
});

describe('the card', () => {
  test('gives a certificate in pieces, and drops the rest if interrupted', () => {
    const { readAll, statuses } = newCard();
    expect(inside(readAll(`${READ_CERTIFICATE} 08`), 0x53, 0x70)).toEqual(p256.certificate.raw);
    expect(statuses(READ_CERTIFICATE, PIN_STATUS, GET_RESPONSE).at(-1)).toBe('6985');
  });

  test('signs the digest that it is given', () => {
    const signature = inside(newCard().send(sign('9e')).data, 0x7c, 0x82);
    expect(verify('sha256', MESSAGE, p256.certificate.publicKey, signature)).toBe(true);
  });

  test('uses an RSA 4096 key through a chain, but only on a block below the modulus', async () => {
    const rsa = await issue('rsa-4096');
    const { statuses, readAll } = newCard({ '9c': rsa });
    const apply = (block: Buffer) => {
      const data = challenge(block);
      const links = [0, 200].map((at) => withData('1087169c', data.subarray(at, at + 200)));
      statuses(RIGHT_PIN, ...links);
      return inside(readAll(withData('0087169c', data.subarray(400))), 0x7c, 0x82);
    };
    const block = Buffer.alloc(512, 1);
    const raw = { key: rsa.certificate.publicKey, padding: constants.RSA_NO_PADDING };
    expect(publicEncrypt(raw, apply(block))).toEqual(block);
    expect(apply(Buffer.alloc(512, 0xff))).toHaveLength(0);
  });

  test('refuses a kind of key that PIV does not have', async () => {
    const weak = await issue('rsa-1024');
    expect(() => newCard({ '9a': weak })).toThrow('RSA 2048');
  });
});

describe('whatever commands arrive', () => {
  const sensible = fc.constantFrom(
    ...[WRONG_PIN, PIN_STATUS, LOG_OUT, SELECT_PIV, SELECT_OTHER, READ_CERTIFICATE, GET_RESPONSE],
    ...['9a', '9b', '9c', '9d'].map(sign),
  );
  const mutated = fc.tuple(sensible, fc.nat(), fc.nat(255)).map(([apdu, at, byte]) => {
    const bytes = hex(apdu);
    bytes[at % bytes.length] = byte;
    return bytes.toString('hex');
  });
  const noise = fc.uint8Array().map((bytes) => Buffer.from(bytes).toString('hex'));
  const apdus = fc.array(fc.oneof(sensible, mutated, noise), { maxLength: 30, size: 'max' });

  test('each gets a status word, with or without a login', () => {
    fc.assert(
      fc.property(fc.constantFrom(RIGHT_PIN, PIN_STATUS), apdus, (first, rest) => {
        expect(
          newCard()
            .statuses(first, ...rest)
            .join(''),
        ).toMatch(/^(9000|6...)+$/);
      }),
    );
  });

  test('no guarded key signs without the PIN', () => {
    fc.assert(
      fc.property(apdus, (sequence) => {
        const { readAll } = newCard({ '9a': p256, '9c': p256, '9d': p256 });
        const signatures = sequence.map((apdu) => inside(readAll(apdu), 0x7c, 0x82));
        expect(Buffer.concat(signatures)).toHaveLength(0);
      }),
    );
  });
});

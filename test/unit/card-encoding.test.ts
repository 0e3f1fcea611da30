import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decodeCommand } from '../../protocol/apdu.ts';
import { decodeTlvs, encodeTlv } from '../../protocol/tlv.ts';

const hex = (digits: string) => Buffer.from(digits.replaceAll(' ', ''), 'hex');

describe('BER-TLV', () => {
  const object = fc.record({
    tag: fc.constantFrom(0x01, 0x53, 0x7c, 0xfe, 0x5f2f, 0x7f49, 0x5fc102),
    value: fc.uint8Array({ maxLength: 600, size: 'max' }).map((bytes) => Buffer.from(bytes)),
  });

  test('decodes what it encodes', () => {
    fc.assert(
      fc.property(fc.array(object, { maxLength: 4 }), (objects) => {
        const bytes = Buffer.concat(objects.map(({ tag, value }) => encodeTlv(tag, value)));
        expect(decodeTlvs(bytes)).toEqual(objects);
      }),
    );
  });

  test('refuses an object that is cut short', () => {
    fc.assert(
      fc.property(object, fc.nat(), ({ tag, value }, cut) => {
        const bytes = encodeTlv(tag, value);
        expect(decodeTlvs(bytes.subarray(0, 1 + (cut % (bytes.length - 1))))).toBeUndefined();
      }),
    );
  });

  test.each([
    [127, '53 7f'],
    [128, '53 81 80'],
    [256, '53 82 0100'],
    [65_536, '53 83 010000'],
  ])('starts a value of %i bytes with %s', (length, header) => {
    expect(encodeTlv(0x53, Buffer.alloc(length)).subarray(0, -length)).toEqual(hex(header));
  });

  test.each(['53 80 0000', '53 84 00000000', '5f818101 00'])('refuses %s', (bytes) => {
    expect(decodeTlvs(hex(bytes))).toBeUndefined();
  });
});

describe('a command APDU', () => {
  test.each([
    ['', '', undefined],
    ['00', '', 256],
    ['02 aabb', 'aabb', undefined],
    ['01 aa 10', 'aa', 16],
    ['00 0000', '', 65_536],
    ['00 0001 aa', 'aa', undefined],
    ['00 0001 aa 0200', 'aa', 512],
  ])('with the body "%s" carries "%s" and expects %s bytes', (body, data, le) => {
    const header = { cla: 1, ins: 2, p1: 3, p2: 4 };
    expect(decodeCommand(hex(`01020304 ${body}`))).toEqual({ ...header, data: hex(data), le });
  });

  test.each(['02 aa', '01 aa 0000', '00 01', '00 0000 0000', '00 0001 aa 00'])(
    'with the body "%s" is refused',
    (body) => expect(decodeCommand(hex(`01020304 ${body}`))).toBeUndefined(),
  );
});

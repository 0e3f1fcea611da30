import { posix, win32 } from 'node:path';
import { expect, test } from 'vitest';
import { ModuleRecord } from '../../main/devices/module-record.ts';
import { usualModules } from '../../native/pkcs11/find-modules.ts';
import { isInReader } from '../../native/pkcs11/slots.ts';

test.each([
  ['linux', '/usr/lib/aarch64-linux-gnu/opensc-pkcs11.so'],
  ['darwin', '/Library/OpenSC/lib/opensc-pkcs11.so'],
  ['win32', 'D:\\Apps\\OpenSC Project\\OpenSC\\pkcs11\\opensc-pkcs11.dll'],
] as const)('on %s OpenSC comes first, and every path is absolute', (platform, openSc) => {
  const products = usualModules({ platform, arch: 'arm64', env: { ProgramFiles: 'D:\\Apps' } });
  expect(products[0]).toContain(openSc);
  expect(products.flat().every((platform === 'win32' ? win32 : posix).isAbsolute)).toBe(true);
});

test('a slot is matched to its reader, also when the name was cut short', () => {
  const long = `${'Contactless reader '.repeat(4)}00 00`;
  expect(isInReader(`${long.slice(0, 61)}...`, long)).toBe(true);
  expect(isInReader('Reader 1', 'Reader 1')).toBe(true);
  expect(isInReader('Reader 1', 'Reader 10')).toBe(false);
  expect(isInReader('', 'Reader 1')).toBe(false);
});

test('a module is avoided only after failures in a row, and only for a while', () => {
  const record = new ModuleRecord();
  record.failed('a.so', 0);
  record.survived('a.so');
  record.failed('a.so', 0);
  expect(record.toAvoid(1)).toEqual([]);
  record.failed('a.so', 0);
  expect(record.toAvoid(1)).toEqual(['a.so']);
  expect(record.toAvoid(3_600_000)).toEqual([]);
});

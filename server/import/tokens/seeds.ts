import { base32nopad } from '@scure/base';
import { RowFault } from '../report.ts';

const SEED_ENCODINGS = ['hex', 'base32'] as const;
export type SeedEncoding = (typeof SEED_ENCODINGS)[number];

const RULES: Record<SeedEncoding, string> = {
  hex: 'an even number of the characters 0-9 and A-F',
  base32: 'only A-Z and 2-7, with none missing',
};

/** The seed's digits alone, or undefined if it is not in that encoding. */
function digitsOf(text: string, encoding: SeedEncoding): string | undefined {
  const bare = text.replace(/[\s:-]/g, '');
  if (encoding === 'hex') {
    const digits = /^(?:0x)?([\da-f]+)$/i.exec(bare)?.[1];
    return digits && digits.length % 2 === 0 ? digits : undefined;
  }
  const digits = /^([a-z2-7]+)=*$/i.exec(bare)?.[1];
  // No number of bytes gives these lengths.
  return digits && ![1, 3, 6].includes(digits.length % 8) ? digits.toUpperCase() : undefined;
}

export function decodeSeed(text: string, encoding: SeedEncoding): Uint8Array {
  const digits = digitsOf(text, encoding);
  if (!digits) throw new RowFault(`The seed is not ${encoding}, which has ${RULES[encoding]}.`);
  if (encoding === 'hex') return Buffer.from(digits, 'hex');
  // Apps ignore bits beyond the last whole byte, which the library would refuse.
  const whole = base32nopad.decode(digits.padEnd(Math.ceil(digits.length / 8) * 8, 'A'));
  return whole.subarray(0, Math.floor((digits.length * 5) / 8));
}

/** One encoding holds for a whole file, so a seed that could be either follows the others. */
export function detectEncoding(seeds: string[]): SeedEncoding {
  const [hex = 0, base32 = 0] = SEED_ENCODINGS.map(
    (encoding) => seeds.filter((seed) => digitsOf(seed, encoding)).length,
  );
  if (hex !== base32) return hex > base32 ? 'hex' : 'base32';
  const cause = hex ? 'could be hex or base32' : 'are neither hex nor base32';
  throw new Error(
    `The seeds ${cause}. Say which they should be, with --seed-encoding hex or --seed-encoding base32.`,
  );
}

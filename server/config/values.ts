import { isIP } from 'node:net';
import { z } from 'zod';
import { FACTOR_PATTERN, factorSet } from '../../protocol/factors.ts';
import { parseUrl, secureOrigin } from '../../protocol/origins.ts';
import { GROUP_PATTERN, GROUP_RULE, LOGIN_RULE, normaliseLogin } from '../account-names.ts';

/** Text that `parse` accepts. `fix` is the whole error message, so it must say what to write. */
export function parsed<T>(
  parse: (text: string) => T | undefined,
  fix: string,
): z.ZodType<T, string> {
  return z.string(fix).transform((text, context) => {
    const value = parse(text);
    if (value !== undefined) return value;
    context.addIssue(fix);
    return z.NEVER;
  });
}

/** A mapping in which a mistyped key is an error, since ignoring it could leave a site open. */
export function section<Shape extends z.ZodRawShape>(
  shape: Shape,
): z.ZodObject<Shape, z.core.$strict> {
  const keys = Object.keys(shape).join(', ');
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? `Unknown key. Correct or remove it; the keys here are ${keys}.`
        : `Write indented "key: value" lines here; the keys are ${keys}.`,
  });
}

export function list<Item extends z.ZodType>(item: Item, example: string): z.ZodArray<Item> {
  return z.array(item, `Write a list, such as ${example}.`);
}

export function text(fix: string): z.ZodType<string> {
  return z.string(fix).min(1, fix);
}

export function wholeNumber(min: number, max: number): z.ZodInt {
  const fix = `Write a whole number from ${min} to ${max}.`;
  return z.int(fix).min(min, fix).max(max, fix);
}

export function oneOf<const Word extends string>(...words: Word[]): z.ZodType<Word> {
  return z.enum(words, `Write one of ${words.join(', ')}.`);
}

const UNITS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

export function parseDuration(text: string): number | undefined {
  const [, count, unit = ''] = /^([1-9]\d{0,4}) ?([smhd])$/.exec(text) ?? [];
  const scale = UNITS[unit];
  return scale && Number(count) * scale;
}

export const duration = parsed(parseDuration, 'Write a duration, such as 90s, 30m, 8h or 30d.');

export const displayName = parsed(
  (text) => (/^\P{Cc}{1,100}$/u.test(text.trim()) ? text.trim() : undefined),
  'Write a name of one line and at most 100 characters.',
);

export const origin = parsed(
  secureOrigin,
  'Write an address without a path, such as https://app.example.edu. ' +
    'Plain http is for *.localhost only.',
);

export const domain = parsed(
  (text) => (/^[a-z0-9.-]+$/i.test(text) ? text.toLowerCase() : undefined),
  'Write a domain, such as example.edu.',
);

export const link = parsed((text) => {
  const url = parseUrl(text);
  return url && ['https:', 'http:', 'mailto:', 'tel:'].includes(url.protocol)
    ? url.href
    : undefined;
}, 'Write a whole address, such as https://help.example.edu or mailto:help@example.edu.');

/** A bare `password:` line switches a section on with its defaults. */
export function switchedOn<Settings extends z.ZodType>(
  settings: Settings,
): z.ZodType<z.output<Settings> | undefined> {
  return z.preprocess((given) => given ?? {}, settings).optional();
}

export const flag = z.boolean('Write true or false.');

export const loa = wholeNumber(0, 1000);

export const factor = parsed(
  (text) => (FACTOR_PATTERN.test(text) ? text : undefined),
  'Write one factor, such as p, o15, x20 or EXAMPLE.EDU, with commas between factors.',
);

export const grants = list(factor, '[p]')
  .min(1, 'List at least one factor.')
  .refine((factors) => !factors.includes('c'), 'Remove c: only single sign-on gives it.')
  .transform(factorSet);

export const login = parsed(normaliseLogin, `${LOGIN_RULE} Put a number in quotes.`);

export const group = parsed(
  (text) => (GROUP_PATTERN.test(text) ? text : undefined),
  `${GROUP_RULE} Put a number in quotes.`,
);

export const network = parsed((text) => {
  const [, address = '', bits] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const width = { 4: 32, 6: 128 }[isIP(address)];
  const prefix = Number(bits ?? width);
  return width && prefix <= width ? { address, prefix } : undefined;
}, 'Write an IP address or a network, such as 127.0.0.1 or 10.1.0.0/16.');
export type Network = z.output<typeof network>;

export const file = parsed(
  (text) => text || undefined,
  'Write the path of a file; a relative one starts from the folder of this file.',
);

export function listen(port: number): z.ZodType<{ host: string; port: number }> {
  return section({
    host: z.string('Write an address, such as 127.0.0.1.').default('127.0.0.1'),
    port: wholeNumber(1, 65_535).default(port),
  }).prefault({});
}

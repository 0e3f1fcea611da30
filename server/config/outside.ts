// Values that the settings of outside authorities share.
import type { z } from 'zod';
import * as value from './values.ts';

export function matching(pattern: RegExp, fix: string): z.ZodType<string, string> {
  return value.parsed((text) => (pattern.test(text) ? text : undefined), fix);
}

export const command = value
  .list(
    matching(/^[^\0]+$/, 'Write a word of the command, in quotes if it is a number.'),
    '[/usr/local/bin/check]',
  )
  .min(1, 'Name the program.');

export const timeout = value.duration
  .refine((milliseconds) => milliseconds <= 120_000, 'Write at most 2m: a browser is waiting.')
  .prefault('10s');

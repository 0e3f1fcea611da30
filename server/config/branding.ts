import { z } from 'zod';
import * as value from './values.ts';

const colour = value.parsed(
  (text) => (/^#[0-9a-f]{6}$/i.test(text) ? text : undefined),
  'Write a colour in quotes, such as "#8c1515".',
);

const wording = value.section({
  label: value.displayName.optional(),
  help: z.string('Write a sentence or two.').max(500, 'Write at most 500 characters.').optional(),
  link: value.link.optional(),
});
export type Wording = z.output<typeof wording>;

export const branding = value.section({
  name: value.displayName.optional(),
  logo: value.file
    .refine((path) => /\.(svg|png|jpe?g|webp)$/i.test(path), 'Name an SVG, PNG, JPEG or WebP file.')
    .optional(),
  colour: colour.optional(),
  darkColour: colour.optional(),
  links: value
    .list(
      value.section({ text: value.displayName, url: value.link }),
      '"- { text: Help, url: https://help.example.edu }"',
    )
    .optional(),
  passwordUrl: value.link.optional(),
  wording: z
    .record(z.string(), wording, 'Write indented lines such as "otp: { label: Campus token }".')
    .transform((all) => new Map(Object.entries(all)))
    .optional(),
});
export type Branding = z.output<typeof branding>;

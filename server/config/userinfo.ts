import { z } from 'zod';
import { factorSet } from '../../protocol/factors.ts';
import { parseUrl } from '../../protocol/origins.ts';
import * as value from './values.ts';

export interface RemctlAddress {
  kind: 'remctl';
  host: string;
  port: string;
  command: string;
}

function parseAddress(text: string): RemctlAddress | { kind: 'https'; href: string } | undefined {
  const url = parseUrl(text);
  if (!url || url.username || url.password || url.search || url.hash) return undefined;
  if (url.protocol === 'https:') return { kind: 'https', href: url.href.replace(/\/?$/, '/') };

  const host = url.hostname.replace(/^\[|\]$/g, '');
  const command = /^\/(\w[\w.-]*)$/.exec(url.pathname)?.[1];
  return url.protocol === 'remctl:' && /^[\w:][\w.:-]*$/.test(host) && command
    ? { kind: 'remctl', host, port: url.port || '4373', command }
    : undefined;
}

const TRANSPORT_OF = [
  ['principal', 'remctl'],
  ['keytab', 'remctl'],
  ['caFile', 'https'],
  ['tokenFile', 'https'],
  ['stdin', 'command'],
] as const;

const word = (fix: string): z.ZodType<string> => z.string(fix).regex(/^\P{Cc}+$/u, fix);

export const userinfo = value
  .section({
    url: value
      .parsed(
        parseAddress,
        'Write remctl://HOST/COMMAND, or an https address without a password or a query.',
      )
      .optional(),
    command: value
      .list(
        word('Write a word of the command, in quotes if it is a number.'),
        '[/usr/local/bin/userinfo]',
      )
      .min(1, 'Name the program.')
      .optional(),
    principal: word('Write the service’s principal, such as service/userinfo.').optional(),
    keytab: value.file.optional(),
    caFile: value.file.optional(),
    tokenFile: value.file.optional(),
    stdin: value.flag.optional(),
    json: value.flag.default(false),
    timeout: value.duration
      .refine((time) => time <= 300_000, 'Write at most 5m: a user is waiting.')
      .prefault('10s'),
    maxCalls: value.wholeNumber(1, 1000).default(64),
    smsFactors: value.list(value.factor, '[o15]').transform(factorSet).prefault([]),
  })
  .superRefine((settings, context) => {
    if (!settings.url === !settings.command) {
      return context.addIssue('Give either "url" or "command".');
    }
    for (const [key, transport] of TRANSPORT_OF) {
      if (settings[key] === undefined || transport === (settings.url?.kind ?? 'command')) continue;
      const owner = transport === 'command' ? 'a local command' : `${transport} addresses`;
      context.addIssue({
        code: 'custom',
        path: [key],
        message: `This is for ${owner}. Remove it.`,
      });
    }
  });
export type UserInfoSettings = z.output<typeof userinfo>;

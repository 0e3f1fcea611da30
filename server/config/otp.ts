import { z } from 'zod';
import { isSecureUrl, parseUrl } from '../../protocol/origins.ts';
import type { Strength } from '../../protocol/proofs.ts';
import { mailKeys, requireWholeLogin } from './mail.ts';
import * as value from './values.ts';

export const CHANNELS = ['email', 'sms', 'voice'] as const;
export type Channel = (typeof CHANNELS)[number];

/** The types that need no configuration, and that users can add for themselves. */
export const BASIC_TYPES = ['app', 'key', 'list'] as const;
export type BasicType = (typeof BASIC_TYPES)[number];

const LABELS: Record<string, string> = {
  app: 'Authenticator app',
  key: 'Security key',
  list: 'Printed list',
  email: 'E-mail',
  sms: 'Text message',
  voice: 'Telephone call',
};

export interface TokenType extends Strength {
  label: string;
}

export function isChannel(type: string): type is Channel {
  return CHANNELS.some((channel) => channel === type);
}

const worth = {
  label: value.displayName.optional(),
  grants: value.grants.optional(),
  loa: value.loa.optional(),
};

const email = value.section({ ...worth, ...mailKeys }).superRefine(requireWholeLogin);

const webhook = value.parsed((address) => {
  const url = parseUrl(address);
  return url && isSecureUrl(url) && !url.username && !url.password ? url.href : undefined;
}, 'Write an https address without a password; "tokenFile" is for that. Plain http is for localhost only.');

const telephone = value
  .section({
    ...worth,
    webhook: webhook.optional(),
    tokenFile: value.file.optional(),
    command: value
      .list(
        z.string('Write a word of the command, in quotes if it is a number.'),
        '[/usr/local/bin/send-sms]',
      )
      .min(1, 'Name the program.')
      .optional(),
  })
  .refine(({ webhook, command }) => !webhook !== !command, 'Give either "webhook" or "command".')
  .refine(({ webhook, tokenFile }) => webhook || !tokenFile, {
    path: ['tokenFile'],
    message: 'This is for a webhook. Remove it.',
  });

const types = z
  .record(z.string(), value.section(worth), 'Write indented lines such as "fob: { loa: 20 }".')
  .superRefine((all, context) => {
    for (const name of Object.keys(all)) {
      const fault = (message: string): void =>
        context.addIssue({ code: 'custom', path: [name], message });
      if (isChannel(name)) fault(`Move this out of "types", to directly under "otp".`);
      else if (!/^[a-z][a-z0-9-]{0,31}$/.test(name)) {
        fault('Name a type with up to 32 small letters, digits and hyphens.');
      }
    }
  });

export const otp = value
  .section({
    grants: value.grants.prefault(['o']),
    loa: value.loa.default(20),
    types: types.default({}),
    email: email.optional(),
    sms: telephone.optional(),
    voice: telephone.optional(),
    messagesPerHour: value.wholeNumber(1, 1000).default(5),
  })
  .transform((settings) => {
    const channels = CHANNELS.filter((channel) => settings[channel]);
    const names = new Set([...BASIC_TYPES, ...Object.keys(settings.types), ...channels]);
    const resolved = new Map<string, TokenType>();
    for (const name of names) {
      const given = isChannel(name) ? settings[name] : settings.types[name];
      resolved.set(name, {
        label: given?.label ?? (Object.hasOwn(LABELS, name) ? LABELS[name] : undefined) ?? name,
        factors: given?.grants ?? settings.grants,
        loa: given?.loa ?? settings.loa,
      });
    }
    return { ...settings, types: resolved };
  });
export type OtpSettings = z.output<typeof otp>;

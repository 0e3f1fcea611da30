import type { UserInfo, Validation } from '../service.ts';
import { malformed } from './fault.ts';
import { jsonReplies } from './json-replies.ts';
import type { ReplyFormat, SmsOutcome } from './reply-format.ts';
import { xmlReplies } from './xml-replies.ts';

const FORMATS: Record<string, ReplyFormat> = { '<': xmlReplies, '{': jsonReplies };

export function readInfo(bytes: Buffer, user: string): UserInfo {
  const reply = decode(bytes);
  return formatOf(reply).info(reply, user);
}

export function readValidation(bytes: Buffer, user: string): Validation {
  const reply = decode(bytes);
  return formatOf(reply).validation(reply, user);
}

/** WebLogin looks only at the exit status, so a service may print anything, or nothing. */
export function readSms(bytes: Buffer, user: string): SmsOutcome {
  const reply = bytes.toString().trim();
  return FORMATS[reply.charAt(0)]?.sms(reply, user) ?? { sent: true };
}

function formatOf(reply: string): ReplyFormat {
  if (!reply) malformed('the reply is empty');
  return FORMATS[reply.charAt(0)] ?? malformed('the reply is neither XML nor JSON');
}

function decode(bytes: Buffer): string {
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes).trim();
  } catch {
    return malformed('the reply is not UTF-8');
  }
}

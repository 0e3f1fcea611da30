import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import { printable } from '../../protocol/text.ts';
import type { AuditEvent, Details } from './event.ts';

const MAX_TEXT = 256;
const MAX_LIST = 64;

/** Bounds an event, and leaves only text that both databases can hold. */
export function tidy(given: AuditEvent): AuditEvent {
  const { event, outcome, user, address, site, method, reason, actor } = given;
  const details = Object.entries(given.details ?? {})
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => [name, bounded(value)]);
  return {
    event,
    outcome,
    user: field(user),
    address: canonicalAddress(address ?? ''),
    site: field(site),
    method: field(method),
    reason: field(reason),
    actor: field(actor),
    details: details.length > 0 ? Object.fromEntries(details) : undefined,
  };
}

/** One spelling for each address, so that a search finds it. A forwarded one can be any text. */
export function canonicalAddress(text: string): string | undefined {
  const version = isIP(text);
  if (version !== 6) return version === 4 ? text : undefined;
  const bare = text.replace(/%.*/, '');
  return ipaddr.isValid(bare) ? ipaddr.process(bare).toString() : undefined;
}

function bounded(value: Details[string]): Details[string] {
  if (typeof value === 'object') return value.slice(0, MAX_LIST).map(cut);
  return typeof value === 'string' ? cut(value) : value;
}

function field(text: string | undefined): string | undefined {
  return text ? cut(text) : undefined;
}

function cut(text: string): string {
  return printable(text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT - 1)}…` : text);
}

import { parseUrl } from '../../protocol/origins.ts';
import { EVENT_NAMES, OUTCOMES } from '../../server/audit/event.ts';
import { canonicalAddress } from '../../server/audit/tidy.ts';
import * as value from '../../server/config/values.ts';
import { SERVICE_NAME } from '../../server/gateways/cosign/services.ts';
import { type AddressTest, addressTest } from '../../server/http/addresses.ts';
import type { Sites } from '../../server/policy/site.ts';
import type { AuditFilter } from '../../server/store/audit-rows.ts';
import { loginIn } from '../administer.ts';
import { argument } from '../validation.ts';

const DAY_MS = 86_400_000;

export type SearchOptions = Partial<
  Record<'user' | 'event' | 'outcome' | 'reason' | 'site' | 'address' | 'since' | 'until', string>
>;

export interface Search extends AuditFilter {
  /** The store matches whole addresses only. */
  network?: AddressTest | undefined;
}

/** A filter that cannot be understood is an error, since finding nothing would look like an answer. */
export function parseSearch(options: SearchOptions, sites: Sites, now: number): Search {
  const given = <T>(name: keyof SearchOptions, parse: (text: string) => T): T | undefined => {
    const text = options[name];
    return text === undefined ? undefined : parse(text.trim());
  };
  const since = given('since', (text) => timeIn('--since', text, now, 0));
  const until = given('until', (text) => timeIn('--until', text, now, DAY_MS));
  if (since !== undefined && until !== undefined && since >= until) {
    throw new Error('--since must be earlier than --until.');
  }
  return {
    since,
    until,
    user: given('user', loginIn),
    events: given('event', (text) => wordsIn('--event', text, EVENT_NAMES)),
    outcomes: given('outcome', (text) => wordsIn('--outcome', text, OUTCOMES)),
    reason: given('reason', (text) => text),
    site: given('site', (text) => siteIn(text, sites)),
    ...given('address', addressIn),
  };
}

function wordsIn<Word extends string>(name: string, list: string, words: readonly Word[]): Word[] {
  return list.split(',').map((word) => argument(name, value.oneOf(...words), word.trim()));
}

function addressIn(text: string): Pick<Search, 'address' | 'network'> {
  const address = canonicalAddress(text);
  if (address) return { address };
  return { network: addressTest([argument('--address', value.network, text)]) };
}

function siteIn(text: string, sites: Sites): string {
  if (SERVICE_NAME.test(text)) return text;
  const url = parseUrl(text);
  if (url && ['http:', 'https:'].includes(url.protocol)) return url.origin;
  const wanted = text.toLowerCase();
  const [site, another] = [...sites.values()].filter(({ name, origin }) =>
    [name.toLowerCase(), new URL(origin).hostname].includes(wanted),
  );
  if (site && !another) return site.origin;
  throw new Error(
    '--site: That is not the name of one site. Write its address, such as https://pay.example.edu.',
  );
}

function timeIn(name: string, text: string, now: number, intoDay: number): number {
  const age = value.parseDuration(text);
  if (age) return now - age;
  const [, date, clock] = /^(\d{4}-\d\d-\d\d)(T[\d:.]+(?:Z|[+-]\d\d:\d\d))?$/.exec(text) ?? [];
  const time = Date.parse(text);
  // Date.parse takes 30 February for a day in March.
  if (date && !Number.isNaN(time) && new Date(date).toISOString().startsWith(date)) {
    return clock ? time : time + intoDay;
  }
  throw new Error(
    `${name}: Write an age such as 24h or 7d, a date such as 2026-03-01, or a time with its zone, such as 2026-03-01T12:00Z.`,
  );
}

import type { Tables } from '../tables.ts';

/**
 * - `lasting`: backed up and copied. It replaces what the target has.
 * - `record`: backed up and copied. What the target has is kept beside it.
 * - `live`: copied, but never backed up, since it may have been revoked or used by the time of a restore.
 * - `local`: about one database or its nodes, and never carried.
 */
export type Fate = 'lasting' | 'record' | 'live' | 'local';

/** Every table, each after those that it refers to. */
export const FATES: Readonly<Record<keyof Tables, Fate>> = {
  schema_version: 'local',
  changes: 'local',
  key_holders: 'local',
  keys: 'lasting',
  accounts: 'lasting',
  card_links: 'lasting',
  registered_cards: 'lasting',
  otp_tokens: 'lasting',
  login_history: 'lasting',
  throttles: 'lasting',
  audit_events: 'record',
  cookie_marks: 'record',
  devices: 'live',
  used_cards: 'live',
  sessions: 'live',
  entries: 'live',
  tickets: 'live',
  leases: 'live',
  one_time_values: 'live',
};

export function tablesOf(...fates: Fate[]): string[] {
  return Object.entries(FATES).flatMap(([table, fate]) => (fates.includes(fate) ? table : []));
}

export const BACKED_UP = tablesOf('lasting', 'record');
export const COPIED = tablesOf('lasting', 'record', 'live');

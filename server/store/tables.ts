import type { Generated, Kysely } from 'kysely';
import type { AuditOutcome, EventName } from '../audit/event.ts';

/**
 * The schema after the last migration. Columns keep to what SQLite and PostgreSQL share: text,
 * JSON as text, and integers, with times in milliseconds since the epoch.
 */
export interface Tables {
  schema_version: { version: number };
  accounts: {
    login: string;
    group_names: string;
    password_hash: string | null;
    disabled: number;
    created_at: number;
    devices_valid_after: Generated<number>;
    best_card_loa: number | null;
    verified_until: Generated<number>;
    guest: Generated<number>;
    outside_groups: string | null;
    password_set_at: number | null;
    policy: string | null;
    must_use_multifactor: Generated<number>;
  };
  card_links: { kind: string; name: string; login: string };
  otp_tokens: {
    id: string;
    login: string | null;
    type: string;
    label: string;
    serial: string | null;
    key_name: string | null;
    mechanism: string;
    sealed_secret: string;
    fingerprint: string;
    last_counter: number;
    drift: number;
    created_at: number;
  };
  registered_cards: { fingerprint: string; login: string; label: string; created_at: number };
  used_cards: {
    login: string;
    fingerprint: string;
    chain: string;
    certificate: string;
    first_used_at: number;
    check_at: number;
    expires_at: number;
  };
  devices: {
    id: string;
    login: string;
    holder: 'agent' | 'browser';
    factors: string;
    label: string;
    cookie_hash: string;
    previous_hash: string | null;
    retired_in: string | null;
    created_at: number;
    used_at: number;
    expires_at: number;
  };
  leases: {
    hash: string;
    login: string;
    session_id: string | null;
    created_at: number;
    expires_at: number;
  };
  login_history: {
    login: string;
    at: number;
    method: string;
    succeeded: number;
    address: string;
    origin: string | null;
    expires_at: number;
  };
  sessions: {
    id: string;
    cookie_hash: string;
    flow_hash: string;
    login: string;
    proofs: string;
    fresh: string | null;
    address: string;
    browser: string;
    service_state: string | null;
    strikes: Generated<number>;
    created_at: number;
    last_seen_at: number;
    expires_at: number;
  };
  entries: {
    cookie_hash: string;
    session_id: string;
    origin: string;
    occasion: string;
    ceiling: string;
    created_at: number;
  };
  audit_events: {
    at: number;
    seq: number;
    node: string;
    event: EventName;
    outcome: AuditOutcome;
    login: string | null;
    address: string | null;
    site: string | null;
    method: string | null;
    reason: string | null;
    actor: string | null;
    details: string | null;
    count: number;
  };
  keys: { id: string; place: number; used_from: number | null; retired: number };
  key_holders: {
    id: string;
    name: string;
    key_ids: string;
    current_id: string;
    expires_at: number;
  };
  cookie_marks: { hash: string; expires_at: number };
  tickets: { session_id: string; sealed: string };
  one_time_values: { hash: string; purpose: string; content: string; expires_at: number };
  throttles: { key: string; count: number; expires_at: number };
  changes: { id: Generated<number>; login: string; expires_at: number };
}

export type Database = Kysely<Tables>;

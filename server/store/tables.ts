import type { Generated, Kysely } from 'kysely';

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
  };
  card_links: { kind: string; name: string; login: string };
  otp_tokens: {
    id: string;
    login: string;
    sealed_seed: string;
    last_counter: number;
    created_at: number;
  };
  sessions: {
    id: string;
    cookie_hash: string;
    flow_hash: string;
    login: string;
    proofs: string;
    fresh: string | null;
    created_at: number;
    last_seen_at: number;
    expires_at: number;
  };
  entries: {
    cookie_hash: string;
    session_id: string;
    origin: string;
    session_factors: string;
    ceiling: string;
  };
  one_time_values: { hash: string; purpose: string; content: string; expires_at: number };
  throttles: { key: string; count: number; expires_at: number };
  changes: { id: Generated<number>; login: string; expires_at: number };
}

export type Database = Kysely<Tables>;

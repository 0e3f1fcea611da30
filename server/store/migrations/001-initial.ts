import type { ColumnDefinitionBuilder as Column } from 'kysely';
import type { Database } from '../tables.ts';

const key = (column: Column): Column => column.primaryKey().notNull();
const required = (column: Column): Column => column.notNull();
const zero = (column: Column): Column => column.notNull().defaultTo(0);
const owner = (column: Column): Column =>
  column.notNull().references('accounts.login').onDelete('cascade');

export async function initial({ schema }: Database): Promise<void> {
  const tables = [
    schema
      .createTable('accounts')
      .addColumn('login', 'text', key)
      .addColumn('group_names', 'text', required)
      .addColumn('password_hash', 'text')
      .addColumn('disabled', 'integer', required)
      .addColumn('created_at', 'bigint', required)
      .addColumn('devices_valid_after', 'bigint', zero)
      .addColumn('best_card_loa', 'integer')
      .addColumn('verified_until', 'bigint', zero)
      .addColumn('guest', 'integer', zero)
      .addColumn('outside_groups', 'text')
      .addColumn('password_set_at', 'bigint')
      .addColumn('policy', 'text')
      .addColumn('must_use_multifactor', 'integer', zero),
    schema
      .createTable('card_links')
      .addColumn('kind', 'text', required)
      .addColumn('name', 'text', required)
      .addColumn('login', 'text', owner)
      .addPrimaryKeyConstraint('card_links_key', ['kind', 'name']),
    schema
      .createTable('otp_tokens')
      .addColumn('id', 'text', key)
      .addColumn('login', 'text', (column) =>
        column.references('accounts.login').onDelete('cascade'),
      )
      .addColumn('type', 'text', required)
      .addColumn('label', 'text', required)
      .addColumn('serial', 'text', (column) => column.unique())
      .addColumn('key_name', 'text')
      .addColumn('mechanism', 'text', required)
      .addColumn('sealed_secret', 'text', required)
      .addColumn('fingerprint', 'text', required)
      .addColumn('last_counter', 'bigint', required)
      .addColumn('drift', 'integer', required)
      .addColumn('created_at', 'bigint', required)
      .addUniqueConstraint('otp_tokens_once', ['login', 'fingerprint']),
    schema
      .createTable('registered_cards')
      .addColumn('fingerprint', 'text', key)
      .addColumn('login', 'text', owner)
      .addColumn('label', 'text', required)
      .addColumn('created_at', 'bigint', required),
    schema
      .createTable('devices')
      .addColumn('id', 'text', key)
      .addColumn('login', 'text', owner)
      .addColumn('holder', 'text', required)
      .addColumn('factors', 'text', required)
      .addColumn('label', 'text', required)
      .addColumn('cookie_hash', 'text', required)
      .addColumn('previous_hash', 'text')
      .addColumn('retired_in', 'text')
      .addColumn('created_at', 'bigint', required)
      .addColumn('used_at', 'bigint', required)
      .addColumn('expires_at', 'bigint', required),
    schema
      .createTable('login_history')
      .addColumn('login', 'text', owner)
      .addColumn('at', 'bigint', required)
      .addColumn('method', 'text', required)
      .addColumn('succeeded', 'integer', required)
      .addColumn('address', 'text', required)
      .addColumn('origin', 'text')
      .addColumn('expires_at', 'bigint', required),
    schema
      .createTable('sessions')
      .addColumn('id', 'text', key)
      .addColumn('cookie_hash', 'text', (column) => column.notNull().unique())
      .addColumn('flow_hash', 'text', required)
      .addColumn('login', 'text', owner)
      .addColumn('proofs', 'text', required)
      .addColumn('fresh', 'text')
      .addColumn('address', 'text', required)
      .addColumn('browser', 'text', required)
      .addColumn('service_state', 'text')
      .addColumn('strikes', 'integer', zero)
      .addColumn('created_at', 'bigint', required)
      .addColumn('last_seen_at', 'bigint', required)
      .addColumn('expires_at', 'bigint', required),
    schema
      .createTable('entries')
      .addColumn('cookie_hash', 'text', key)
      .addColumn('session_id', 'text', (column) =>
        column.notNull().references('sessions.id').onDelete('cascade'),
      )
      .addColumn('origin', 'text', required)
      .addColumn('occasion', 'text', required)
      .addColumn('ceiling', 'text', required)
      .addColumn('created_at', 'bigint', required),
    schema
      .createTable('cookie_marks')
      .addColumn('hash', 'text', key)
      .addColumn('expires_at', 'bigint', required),
    schema
      .createTable('tickets')
      .addColumn('session_id', 'text', (column) =>
        key(column).references('sessions.id').onDelete('cascade'),
      )
      .addColumn('sealed', 'text', required),
    schema
      .createTable('leases')
      .addColumn('hash', 'text', key)
      .addColumn('login', 'text', owner)
      .addColumn('session_id', 'text', (column) =>
        column.references('sessions.id').onDelete('cascade'),
      )
      .addColumn('created_at', 'bigint', required)
      .addColumn('expires_at', 'bigint', required),
    schema
      .createTable('one_time_values')
      .addColumn('hash', 'text', key)
      .addColumn('purpose', 'text', required)
      .addColumn('content', 'text', required)
      .addColumn('expires_at', 'bigint', required),
    schema
      .createTable('throttles')
      .addColumn('key', 'text', key)
      .addColumn('count', 'integer', required)
      .addColumn('expires_at', 'bigint', required),
    schema
      .createTable('changes')
      .addColumn('id', 'integer', (column) => column.primaryKey().autoIncrement())
      .addColumn('login', 'text', required)
      .addColumn('expires_at', 'bigint', required),
  ];
  for (const table of tables) await table.execute();

  const indexes = [
    ['card_links', 'login'],
    ['registered_cards', 'login'],
    ['devices', 'login'],
    ['devices', 'expires_at'],
    ['login_history', 'login'],
    ['login_history', 'expires_at'],
    ['leases', 'login'],
    ['leases', 'session_id'],
    ['sessions', 'login'],
    ['sessions', 'flow_hash'],
    ['sessions', 'expires_at'],
    ['entries', 'session_id'],
    ['cookie_marks', 'expires_at'],
    ['one_time_values', 'expires_at'],
    ['throttles', 'expires_at'],
  ] as const;
  for (const [table, column] of indexes) {
    await schema.createIndex(`${table}_by_${column}`).on(table).column(column).execute();
  }
}

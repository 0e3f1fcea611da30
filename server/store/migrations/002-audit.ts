import type { ColumnDefinitionBuilder as Column } from 'kysely';
import type { Database } from '../tables.ts';

const required = (column: Column): Column => column.notNull();

/** `login` references nothing, since records outlive their account. Every index costs every login. */
export async function audit({ schema }: Database): Promise<void> {
  await schema
    .createTable('audit_events')
    .addColumn('at', 'bigint', required)
    .addColumn('seq', 'bigint', required)
    .addColumn('node', 'text', required)
    .addColumn('event', 'text', required)
    .addColumn('outcome', 'text', required)
    .addColumn('login', 'text')
    .addColumn('address', 'text')
    .addColumn('site', 'text')
    .addColumn('method', 'text')
    .addColumn('reason', 'text')
    .addColumn('actor', 'text')
    .addColumn('details', 'text')
    .addColumn('count', 'integer', required)
    .addPrimaryKeyConstraint('audit_events_key', ['at', 'seq'])
    .execute();
  await schema
    .createIndex('audit_events_by_login')
    .on('audit_events')
    .columns(['login', 'at', 'seq'])
    .execute();
}

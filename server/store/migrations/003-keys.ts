import type { Database } from '../tables.ts';

export async function keys({ schema }: Database): Promise<void> {
  await schema
    .createTable('keys')
    .addColumn('id', 'text', (column) => column.primaryKey().notNull())
    .addColumn('place', 'integer', (column) => column.notNull().unique())
    .addColumn('used_from', 'bigint')
    .addColumn('retired', 'integer', (column) => column.notNull())
    .execute();

  let holders = schema
    .createTable('key_holders')
    .addColumn('id', 'text', (column) => column.notNull());
  for (const name of ['name', 'key_ids', 'current_id']) {
    holders = holders.addColumn(name, 'text', (column) => column.notNull());
  }
  await holders
    .addColumn('expires_at', 'bigint', (column) => column.notNull())
    .addPrimaryKeyConstraint('key_holders_key', ['id'])
    .execute();
}

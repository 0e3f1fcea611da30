import type { Database } from '../tables.ts';

export async function usedCards({ schema }: Database): Promise<void> {
  await schema
    .createTable('used_cards')
    .addColumn('login', 'text', (column) =>
      column.notNull().references('accounts.login').onDelete('cascade'),
    )
    .addColumn('fingerprint', 'text', (column) => column.notNull())
    .addColumn('chain', 'text', (column) => column.notNull())
    .addColumn('certificate', 'text', (column) => column.notNull())
    .addColumn('first_used_at', 'bigint', (column) => column.notNull())
    .addColumn('check_at', 'bigint', (column) => column.notNull())
    .addColumn('expires_at', 'bigint', (column) => column.notNull())
    .addPrimaryKeyConstraint('used_cards_key', ['login', 'fingerprint'])
    .execute();
  for (const column of ['check_at', 'expires_at']) {
    await schema.createIndex(`used_cards_by_${column}`).on('used_cards').column(column).execute();
  }
}

import type { Command } from 'commander';
import { adminCommands, withExample } from '../conventions.ts';

const db = (): Promise<typeof import('./db.ts')> => import('./db.ts');

const REPLACE = 'delete what the target holds, but for its audit log';

export function dbCommands(program: Command): void {
  const group = withExample(program.command('db'), 'tapgate db backup monday.backup').description(
    'back up, restore and move the database',
  );
  const command = adminCommands(group);

  command('backup <file>', 'write a snapshot; the server may be running', 'backup monday.backup')
    .option('--replace', 'write over an earlier backup of that name')
    .action(async (file, options) => (await db()).backup(file, options));

  withExample(group.command('check <file>'), 'tapgate db check monday.backup')
    .description('check that a backup is whole, and say what it holds')
    .option('--json', 'print JSON')
    .action(async (file, options) => (await db()).check(file, options));

  command(
    'restore <file>',
    'fill the configured database from a backup: all or nothing; everyone logs in again',
    'restore monday.backup',
  )
    .option('--replace', REPLACE)
    .option('--lost-key', 'go on without the backup’s key; run "tapgate key abandon" next')
    .action(async (file, options) => (await db()).restore(file, options));

  command(
    'copy',
    'copy a stopped server’s database, logins included, into another: all or nothing',
    'copy -c tapgate.yaml --to postgres.yaml',
  )
    .requiredOption('--to <file>', 'a configuration whose "database" is the target')
    .option('--replace', REPLACE)
    .action(async (options) => (await db()).copy(options));
}

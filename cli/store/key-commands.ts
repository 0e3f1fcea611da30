import type { Command } from 'commander';
import { adminCommands, withExample } from '../conventions.ts';

const keys = (): Promise<typeof import('./keys.ts')> => import('./keys.ts');

export function keyCommands(program: Command): void {
  const key = withExample(program.command('key'), 'tapgate key list');
  const command = adminCommands(key.description('replace the key that encrypts stored secrets'));

  command('list', 'show each key, what needs it, and which nodes hold it', 'list').action(
    async (options) => (await keys()).list(options),
  );
  command('add', 'step 1: add a new key to the key file, to be copied to every node', 'add').action(
    async (options) => (await keys()).add(options),
  );
  command(
    'rotate',
    'step 2: switch every node to the new key, and encrypt stored secrets afresh',
    'rotate',
  ).action(async (options) => (await keys()).rotate(options));
  command('retire <id>', 'step 3: stop accepting a key that nothing needs', 'retire 5d41402a')
    .option('--now', 'for a leaked key: do not wait for hub cookies and open forms to run out')
    .action(async (id, options) => (await keys()).retire(id, options));
  command(
    'abandon <id>',
    'go on without a key that is lost for good; the tokens that it encrypts are deleted',
    'abandon 5d41402a --delete-secrets',
  )
    .option('--delete-secrets', 'do it (default: only say how many secrets would go)')
    .action(async (id, options) => (await keys()).abandon(id, options));
}

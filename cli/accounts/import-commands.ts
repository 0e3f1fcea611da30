import { type Command, Option } from 'commander';
import { withConfig, withExample } from '../conventions.ts';

const imports = (): Promise<typeof import('./imports.ts')> => import('./imports.ts');

export function importCommands({ user, token }: { user: Command; token: Command }): void {
  const command = (group: Command, description: string, example: string): Command =>
    withConfig(withExample(group.command('import <file>'), example))
      .description(description)
      .option('--dry-run', 'check the file and say what it holds, but change nothing')
      .option('--json', 'print JSON');

  command(
    user,
    'add accounts from a CSV file: all or none',
    'tapgate user import staff.csv',
  ).action(async (file, options) => (await imports()).users(file, options));

  command(
    token,
    'add tokens from a PSKC file, a CSV file or a list of otpauth:// addresses: all or none',
    'tapgate token import fobs.xml --type fob --dry-run',
  )
    .option('--type <type>', 'the configured type that says what they are worth', 'app')
    .option('--key-file <file>', 'holds the key or passphrase of a PSKC file (default: ask)')
    .option('--ignore-expiry', 'take PSKC keys that have an expiry date, which is not kept')
    .addOption(
      new Option('--seed-encoding <encoding>', 'for a CSV file that does not say').choices([
        'hex',
        'base32',
      ]),
    )
    .action(async (file, options) => (await imports()).tokens(file, options));
}

import { type Command, Option } from 'commander';
import { OTP_ALGORITHMS } from '../../protocol/oath.ts';
import { adminCommands, withExample } from '../conventions.ts';

const tokens = (): Promise<typeof import('./tokens.ts')> => import('./tokens.ts');
const devices = (): Promise<typeof import('./devices.ts')> => import('./devices.ts');

const choice = (flags: string, description: string, values: readonly string[]): Option =>
  new Option(flags, description).choices(values).default(values[0]);

export function tokenCommands(program: Command): Command {
  const token = withExample(program.command('token'), 'tapgate token add demo').description(
    'manage one-time-code tokens',
  );
  const command = adminCommands(token);

  command(
    'add <user>',
    'give a user a new token, and print its secret once',
    'add demo --type list',
  )
    .option('--type <type>', 'app, key, list, email, sms, voice, or a configured type', 'app')
    .option('--to <address>', 'where messages go: an e-mail address or a telephone number')
    .option('--label <text>', 'tells it from the user’s others')
    .option('--hotp', 'count presses instead of time')
    .addOption(choice('--algorithm <name>', 'its hash', OTP_ALGORITHMS))
    .addOption(choice('--digits <count>', 'the length of its codes', ['6', '7', '8']))
    .addOption(choice('--period <seconds>', 'how often its code changes', ['30', '60']))
    .action(async (user, options) => (await tokens()).add(user, options));

  command(
    'list [user]',
    'list a user’s tokens or, without one, those in stock',
    'list demo',
  ).action(async (user, options) => (await tokens()).list(user, options));
  command(
    'assign <token> <user>',
    'hand out a token from stock, by serial number or id',
    'assign 987654321 demo',
  ).action(async (name, user, options) => (await tokens()).assign(name, user, options));
  command(
    'resync <token>',
    'find a token’s place again; two codes in a row are asked for',
    'resync 987654321',
  ).action(async (name, options) => (await tokens()).resync(name, options));
  command('remove <token>', 'delete a token, by serial number or id', 'remove 987654321').action(
    async (name, options) => (await tokens()).remove(name, options),
  );
  return token;
}

export function deviceCommands(program: Command): void {
  const device = withExample(program.command('device'), 'tapgate device list demo');
  const command = adminCommands(device.description('manage remembered devices'));

  command('list <user>', 'list a user’s remembered devices', 'list demo').action(
    async (user, options) => (await devices()).list(user, options),
  );
  command(
    'revoke <user> [id]',
    'revoke one remembered device or, without an id, all',
    'revoke demo',
  )
    .option('--before <time>', 'only those remembered before this, such as 2026-03-01T12:00Z')
    .action(async (user, id, options) => (await devices()).revoke(user, id, options));
}

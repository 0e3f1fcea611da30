import type { Command } from 'commander';
import { withConfig, withExample } from './conventions.ts';

const users = (): Promise<typeof import('./users.ts')> => import('./users.ts');

export function userCommands(program: Command): void {
  const user = program.command('user').description('manage accounts, also while the server runs');
  const command = (usage: string, description: string, example: string): Command =>
    withConfig(withExample(user.command(usage), `tapgate user ${example}`)).description(
      description,
    );
  const withCardName = (base: Command): Command =>
    base
      .option('--upn <name>', 'a user principal name in the certificate')
      .option('--email <address>', 'an e-mail address in the certificate')
      .option('--subject <name>', 'the certificate’s whole subject, as in RFC 4514');

  command('add <name>', 'add an account; the password is asked for, or read from input', 'add demo')
    .option('--groups <list>', 'its groups, with commas between')
    .option('--no-password', 'make an account that only a card can open')
    .action(async (name, options) => (await users()).add(name, options));

  command('list', 'list the accounts', 'list --json')
    .option('--json', 'print JSON')
    .action(async (options) => (await users()).list(options));

  command('show <name>', 'show an account and its ways of logging in', 'show demo')
    .option('--json', 'print JSON')
    .action(async (name, options) => (await users()).show(name, options));

  command(
    'password <name>',
    'set the password, and end the user’s sessions',
    'password demo',
  ).action(async (name, options) => (await users()).setPassword(name, options));

  command(
    'groups <name> <list>',
    'replace the groups; "" leaves none',
    'groups demo staff,hr',
  ).action(async (name, list, options) => (await users()).setGroups(name, list, options));

  command(
    'add-totp <name>',
    'add an authenticator app, and print its address',
    'add-totp demo',
  ).action(async (name, options) => (await users()).addTotp(name, options));

  command(
    'remove-token <name> <id>',
    'remove an OTP token',
    'remove-token demo 3fa2c1d09b7e',
  ).action(async (name, id, options) => (await users()).removeToken(name, id, options));

  withCardName(
    command('link-card <name>', 'link a name in a certificate', 'link-card demo --upn 1234@mil'),
  ).action(async (name, options) => (await users()).linkCard(name, options));

  withCardName(
    command('unlink-card <name>', 'undo link-card', 'unlink-card demo --upn 1234@mil'),
  ).action(async (name, options) => (await users()).unlinkCard(name, options));

  for (const [action, description] of [
    ['logout', 'end all of the user’s sessions'],
    ['disable', 'refuse every login, and end the user’s sessions'],
    ['enable', 'undo disable'],
    ['remove', 'delete the account and all that belongs to it'],
  ] as const) {
    command(`${action} <name>`, description, `${action} demo`).action(async (name, options) =>
      (await users())[action](name, options),
    );
  }
}

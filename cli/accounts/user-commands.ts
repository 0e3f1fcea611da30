import type { Command } from 'commander';
import { adminCommands, withExample } from '../conventions.ts';

const users = (): Promise<typeof import('./users.ts')> => import('./users.ts');
const cards = (): Promise<typeof import('./cards.ts')> => import('./cards.ts');

export function userCommands(program: Command): Command {
  const user = withExample(program.command('user'), 'tapgate user add demo').description(
    'manage accounts, also while the server runs',
  );
  const command = adminCommands(user);
  const withCardName = (base: Command): Command =>
    base
      .option('--upn <name>', 'a user principal name in the certificate')
      .option('--email <address>', 'an e-mail address in the certificate')
      .option('--subject <name>', 'the certificate’s whole subject, as in RFC 4514');

  command('add <name>', 'add an account; the password is asked for, or read from input', 'add demo')
    .option('--groups <list>', 'its groups, with commas between')
    .option('--no-password', 'make an account that only a card can open')
    .action(async (name, options) => (await users()).add(name, options));

  command('list', 'list the accounts', 'list --json').action(async (options) =>
    (await users()).list(options),
  );

  command(
    'show <name>',
    'show an account, its ways of logging in and its sessions',
    'show demo',
  ).action(async (name, options) => (await users()).show(name, options));

  command(
    'password <name>',
    'set the password, end the user’s sessions and void their remembered devices',
    'password demo',
  ).action(async (name, options) => (await users()).setPassword(name, options));

  command(
    'groups <name> <list>',
    'replace the groups; "" leaves none',
    'groups demo staff,hr',
  ).action(async (name, list, options) => (await users()).setGroups(name, list, options));

  command('history <name>', 'show the user’s recent logins', 'history demo').action(
    async (name, options) => (await users()).history(name, options),
  );

  command(
    'policy <name>',
    'replace what applies to this user at every site; no option clears it',
    'policy demo --require m',
  )
    .option('--require <factors>', 'factors needed on top of each site’s, with commas between')
    .option('--max-loa <level>', 'the highest level that the user can reach')
    .option('--message <text>', 'shown at each login')
    .option('--reject <text>', 'refuse every login with these words')
    .action(async (name, options) => (await users()).setPolicy(name, options));

  command('logout <name>', 'end the user’s sessions', 'logout demo')
    .option('--session <id>', 'end only this one')
    .action(async (name, options) => (await users()).logout(name, options));

  command(
    'verify <name>',
    'vouch for someone who lost a token: their logins gain h',
    'verify demo --for 8h',
  )
    .option('--for <duration>', 'how long, up to 30d', '8h')
    .option('--withdraw', 'end it now')
    .action(async (name, options) => (await users()).verify(name, options));

  command(
    'register-card <name> <certificate>',
    'register a card that no trusted authority issued',
    'register-card demo card.pem',
  ).action(async (name, file, options) => (await cards()).register(name, file, options));

  command(
    'remove-card <name> <fingerprint>',
    'undo register-card',
    'remove-card demo 9f2c41d0',
  ).action(async (name, fingerprint, options) =>
    (await cards()).remove(name, fingerprint, options),
  );

  command(
    'lost-card <name>',
    'let the user change their account without the card they have used',
    'lost-card demo',
  ).action(async (name, options) => (await cards()).lost(name, options));

  withCardName(
    command('link-card <name>', 'link a name in a certificate', 'link-card demo --upn 1234@mil'),
  ).action(async (name, options) => (await cards()).link(name, options));

  withCardName(
    command('unlink-card <name>', 'undo link-card', 'unlink-card demo --upn 1234@mil'),
  ).action(async (name, options) => (await cards()).unlink(name, options));

  for (const [action, description] of [
    ['disable', 'refuse every login, and end the user’s sessions'],
    ['enable', 'undo disable'],
    ['remove', 'delete the account and all that belongs to it'],
  ] as const) {
    command(`${action} <name>`, description, `${action} demo`).action(async (name, options) =>
      (await users())[action](name, options),
    );
  }
  return user;
}

import type { Command } from 'commander';
import { withExample } from '../conventions.ts';

const agent = (): Promise<typeof import('./agent.ts')> => import('./agent.ts');

export function agentCommands(program: Command): void {
  withExample(
    program.command('login <url>'),
    'tapgate login https://pay.example.edu --cookie-jar jar',
  )
    .description('log in to a site without a browser; secrets are asked for, or read one a line')
    .option('--user <name>', 'log in as this user, by typing where the site allows it')
    .option('--card', 'use the card where the site allows it, even with --user')
    .option('--token <name>', 'use the OTP token with this id, or with this in its name')
    .option('--remember', 'after a multifactor login, remember this device in the keychain')
    .option('--hold', 'keep running while the card stays, for a site that needs it to')
    .option('--cookie-jar <file>', 'read and write cookies here, in the format that curl reads')
    .action(async (url, options) => (await import('./login.ts')).login(url, options));

  withExample(program.command('doctor'), 'tapgate doctor')
    .description('check this computer’s readers, card, keychain, clock and servers, and give fixes')
    .option('--json', 'print JSON')
    .action(async (options) => (await import('./doctor.ts')).doctor(options));

  const parent = withExample(program.command('agent'), 'tapgate agent --terminal')
    .description('run the agent that drives your card')
    .argument('[link]', 'a tapgate:// link to follow')
    .option('--terminal', 'ask in this terminal instead of a window')
    .action(async (link, options) => (await agent()).run(link, options));
  const command = (usage: string, description: string, example: string): Command =>
    withExample(parent.command(usage), `tapgate agent ${example}`).description(description);

  command('status', 'show readers, cards and servers', 'status').action(async () =>
    (await agent()).status(),
  );
  command(
    'enrol <server>',
    'let a login server ask for your card',
    'enrol login.example.edu',
  ).action(async (server) => (await agent()).enrol(server));
  command(
    'add-module <file>',
    'use this PKCS#11 module',
    'add-module /usr/lib/libeTPkcs11.so',
  ).action(async (file) => (await agent()).addFile('modules', file));
  command('add-key-file <file>', 'offer this PKCS#12 file', 'add-key-file me.p12').action(
    async (file) => (await agent()).addFile('keyFiles', file),
  );
  command(
    'remove <item>',
    'remove a server, module or key file',
    'remove login.example.edu',
  ).action(async (item) => (await agent()).remove(item));
  command('remembered', 'list the logins that this device is remembered for', 'remembered').action(
    async () => (await agent()).listRemembered(),
  );
  command(
    'forget <server> <user>',
    'forget a remembered login',
    'forget login.example.edu demo',
  ).action(async (server, user) => (await agent()).forget(server, user));
  command(
    'register-links',
    'open tapgate:// links with this copy (Linux)',
    'register-links',
  ).action(async () => (await agent()).registerLinks());
}

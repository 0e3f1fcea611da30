import type { Command } from 'commander';
import { withConfig, withExample } from '../conventions.ts';

/** Loaded on use, so that no command pays for another's libraries. */
const server = (): Promise<typeof import('./server.ts')> => import('./server.ts');

export function serverCommands(program: Command): void {
  withConfig(withExample(program.command('init'), 'tapgate init --url https://login.example.edu'))
    .description('write a commented configuration and a new key')
    .option('--url <address>', 'where users reach the server', 'http://login.localhost:8400')
    .option('--name <name>', 'what users see on the login pages', 'Tapgate')
    .option('--database <file>', 'where the SQLite database is to be', 'tapgate.db')
    .action(async (options) => (await server()).init(options));

  const config = withExample(program.command('config'), 'tapgate config check').description(
    'work with the configuration',
  );
  withConfig(withExample(config.command('check'), 'tapgate config check'))
    .description('check the configuration and every file that it names')
    .action(async (options) => (await server()).check(options));

  withConfig(withExample(program.command('serve'), 'tapgate serve -c /etc/tapgate/tapgate.yaml'))
    .description('run the login server; SIGHUP reloads its configuration and certificates')
    .action(async (options) => (await server()).serve(options));

  withConfig(
    withExample(
      program.command('explain <url>'),
      'tapgate explain https://pay.example.edu --user demo --factors p',
    ),
  )
    .description('show which rule covers an address, and what a user would be asked for')
    .requiredOption('--user <name>', 'whose login to suppose')
    .option('--factors <list>', 'what it holds, with commas between (default: nothing)')
    .option('--session-factors <list>', 'what it proved on the way to this site')
    .option('--loa <level>', 'its level (default: that of its factors)')
    .option('--json', 'print JSON')
    .action(async (url, options) => (await import('./explain.ts')).explain(url, options));
}

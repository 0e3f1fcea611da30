import type { Command } from 'commander';
import { withExample } from '../conventions.ts';

export function cosignCommands(program: Command): void {
  const group = withExample(
    program.command('import'),
    'tapgate import cosign /etc/cosign.conf',
  ).description('convert another server’s configuration');
  withExample(
    group.command('cosign <file>'),
    'tapgate import cosign /etc/cosign.conf --url https://login.example.edu --output tapgate.yaml',
  )
    .description('turn a cosign.conf into a configuration, and list what is not carried over')
    .option('--url <address>', 'where users reach the server', 'http://login.localhost:8400')
    .option('--name <name>', 'what users see on the login pages', 'Tapgate')
    .option('-o, --output <file>', 'a new file to write (default: standard output)')
    .action(async (file, options) =>
      (await import('./cosign-import.ts')).importCosign(file, options),
    );
}

import { type Command, Option } from 'commander';
import { EVENT_NAMES, OUTCOMES } from '../../server/audit/event.ts';
import { withConfig, withExample } from '../conventions.ts';

export function auditCommands(program: Command): void {
  const example = 'tapgate audit --user demo --outcome refused --since 24h';
  withConfig(withExample(program.command('audit'), example))
    .description('search or export the audit log, oldest first')
    .option('--user <name>', 'the account concerned, even one that has been removed')
    .option('--event <list>', `any of these, with commas between: ${EVENT_NAMES.join(', ')}`)
    .option('--outcome <list>', `any of these: ${OUTCOMES.join(', ')}`)
    .option('--reason <code>', 'why it was refused, such as throttled')
    .option('--site <site>', 'its address, its name in the configuration, or a CoSign service')
    .option('--address <address>', 'an IP address, or a network such as 10.1.0.0/16')
    .option('--since <time>', 'an age such as 24h, a date in UTC, or a time with its zone')
    .option('--until <time>', 'the same; a date includes that whole day')
    .addOption(
      new Option('--format <format>', 'jsonl is one JSON object a line')
        .choices(['text', 'csv', 'jsonl'])
        .default('text'),
    )
    .addOption(new Option('--json', 'the same as --format jsonl').implies({ format: 'jsonl' }))
    .option('-o, --output <file>', 'a new file that only you can read (default: standard output)')
    .action(async (options, command) => (await import('./audit.ts')).audit(options, command));
}

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Command, CommanderError } from 'commander';
import { messageOf } from '../protocol/text.ts';
import { deviceCommands, tokenCommands } from './accounts/factor-commands.ts';
import { importCommands } from './accounts/import-commands.ts';
import { userCommands } from './accounts/user-commands.ts';
import { agentCommands } from './agent/agent-commands.ts';
import { auditCommands } from './audit/audit-commands.ts';
import { noteInvocations } from './audit/invocation.ts';
import { withExample } from './conventions.ts';
import { installation } from './installation.ts';
import { cosignCommands } from './server/cosign-commands.ts';
import { serverCommands } from './server/server-commands.ts';
import { dbCommands } from './store/db-commands.ts';
import { keyCommands } from './store/key-commands.ts';

const EXIT = { done: 0, failed: 1, wrongUsage: 2 };

/** The whole tree of commands. Each loads its own libraries only when it is run. */
export function createProgram(): Command {
  const program = withExample(new Command('tapgate'), 'tapgate demo')
    .description('Web single sign-on where you tap a smart card and are in.')
    .version(installation.version, undefined, 'print the version')
    .helpOption(undefined, 'show this help')
    .showHelpAfterError('Add --help for usage.')
    .addHelpText('after', '\nExit codes: 0 done, 1 refused or failed, 2 wrong usage.')
    .addHelpText('after', whereTheManualIs)
    .exitOverride();
  noteInvocations(program);

  program.commandsGroup('To try it:');
  withExample(program.command('demo'), 'tapgate demo --dir /tmp/demo --no-agent')
    .description('run a server, an agent, a card and sample sites on this machine')
    .option(
      '--dir <folder>',
      'where to keep its files and write demo.json (default: a temporary one)',
    )
    .option('--no-agent', 'leave out the resident agent; the card is still there')
    .action(async (options) => (await import('./demo.ts')).demo(options));

  program.commandsGroup('To set up a server:');
  serverCommands(program);
  cosignCommands(program);

  program.commandsGroup('To look after one:');
  importCommands({ user: userCommands(program), token: tokenCommands(program) });
  deviceCommands(program);
  auditCommands(program);
  dbCommands(program);
  keyCommands(program);

  program.commandsGroup('On your own computer:');
  agentCommands(program);

  return program.commandsGroup('Help:').helpCommand('help [command]', 'show a command’s help');
}

function whereTheManualIs(): string {
  const folder = join(installation.root, 'docs');
  return existsSync(folder) ? `The manual is in ${folder}.` : '';
}

/** A command that ends without an error may still have set an exit code of its own. */
export async function run(program: Command, args: string[]): Promise<void> {
  try {
    await program.parseAsync(args, { from: 'user' });
  } catch (error) {
    if (error instanceof CommanderError) {
      process.exitCode = error.exitCode === 0 ? EXIT.done : EXIT.wrongUsage;
    } else {
      console.error(messageOf(error));
      process.exitCode = EXIT.failed;
    }
  }
}

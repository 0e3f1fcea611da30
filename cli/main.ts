import { Command, CommanderError } from 'commander';
import { messageOf } from '../protocol/text.ts';
import { agentCommands } from './agent-commands.ts';
import { auditCommands } from './audit-commands.ts';
import { withExample } from './conventions.ts';
import { cosignCommands } from './cosign-commands.ts';
import { dbCommands } from './db-commands.ts';
import { deviceCommands, tokenCommands } from './factor-commands.ts';
import { importCommands } from './import-commands.ts';
import { installation } from './installation.ts';
import { noteInvocations } from './invocation.ts';
import { keyCommands } from './key-commands.ts';
import { serverCommands } from './server-commands.ts';
import { userCommands } from './user-commands.ts';

const program = new Command('tapgate')
  .description('Web single sign-on where you tap a smart card and are in.')
  .version(installation.version)
  .showHelpAfterError('Add --help for usage.')
  .exitOverride();

withExample(program.command('demo'), 'tapgate demo --dir /tmp/demo --no-agent')
  .description('run a server, an agent, a card and sample sites on this machine')
  .option(
    '--dir <folder>',
    'where to keep its files and write demo.json (default: a temporary one)',
  )
  .option('--no-agent', 'leave out the resident agent; the card is still there')
  .action(async (options) => (await import('./demo.ts')).demo(options));

noteInvocations(program);
serverCommands(program);
importCommands({ user: userCommands(program), token: tokenCommands(program) });
cosignCommands(program);
deviceCommands(program);
dbCommands(program);
keyCommands(program);
auditCommands(program);
agentCommands(program);

// Exit codes: 0 done, 1 refused or failed, 2 wrong usage.
try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
  else {
    console.error(messageOf(error));
    process.exitCode = 1;
  }
}

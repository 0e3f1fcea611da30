import { type Command, Option } from 'commander';
import type { Action } from '../server/audit/event.ts';

export interface ConfigOption {
  config: string;
  /** What the audit log is to say of this run. A command that only reads has none. */
  invocation?: Action;
}

export type AdminOptions = ConfigOption & { json?: boolean };

export function withExample(command: Command, example: string): Command {
  return command.addHelpText('after', `\nExample:\n  ${example}`);
}

export function withConfig(command: Command): Command {
  const option = new Option('-c, --config <file>', 'the server’s configuration');
  return command.addOption(option.default('tapgate.yaml').env('TAPGATE_CONFIG'));
}

/** Makes the subcommands of a group that works on the server's store. */
export function adminCommands(
  group: Command,
): (usage: string, description: string, example: string) => Command {
  return (usage, description, example) =>
    withConfig(withExample(group.command(usage), `tapgate ${group.name()} ${example}`))
      .description(description)
      .option('--json', 'print JSON');
}

/** Resolves on Ctrl-C and its kin. Later signals are ignored, so that clean-up runs to its end. */
export function interruption(signals = ['SIGINT', 'SIGTERM', 'SIGHUP']): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of signals) process.on(signal, () => resolve());
  });
}

import { type Command, Option } from 'commander';

export interface ConfigOption {
  config: string;
}

export function withExample(command: Command, example: string): Command {
  return command.addHelpText('after', `\nExample:\n  ${example}`);
}

export function withConfig(command: Command): Command {
  const option = new Option('-c, --config <file>', 'the server’s configuration');
  return command.addOption(option.default('tapgate.yaml').env('TAPGATE_CONFIG'));
}

/** Resolves on Ctrl-C and its kin. Later signals are ignored, so that clean-up runs to its end. */
export function interruption(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => resolve());
  });
}

import { access, constants } from 'node:fs/promises';
import { basename } from 'node:path';
import type { Config, SettingPath } from '../../config/config.ts';
import { type ProgramResult, runProgram } from '../../launcher/run-program.ts';
import { Limiter } from '../../limits/limiter.ts';

const MAX_OUTPUT = 16 * 1024;

interface CommandSettings {
  command: string[];
  timeout: number;
  concurrency?: number;
}

/** Runs the command with this on its standard input. */
export type Command = (input: string) => Promise<ProgramResult>;

export async function loadCommand(
  config: Config,
  setting: SettingPath,
  { command, timeout, concurrency = 8 }: CommandSettings,
): Promise<Command> {
  const [program = ''] = command;
  if (basename(program) !== program) {
    const path = config.resolve(program);
    await config.using([...setting, 'command'], () => access(path, constants.X_OK));
  }
  const limiter = new Limiter(concurrency, timeout);
  const options = { cwd: config.resolve('.'), timeout, maxOutput: MAX_OUTPUT };
  return (input) => limiter.run(() => runProgram(command, { ...options, input }));
}

import { Command } from 'commander';
import { vi } from 'vitest';

/** Runs a command of the groups that `declare` adds, without the cost of starting a process. */
export async function inProcess(declare, args) {
  const program = new Command().exitOverride();
  declare(program);
  const printed = vi.spyOn(console, 'log').mockImplementation(() => {});
  try {
    await program.parseAsync(args, { from: 'user' });
    return { code: 0, stdout: printed.mock.calls.join('\n'), stderr: '' };
  } catch (error) {
    return { code: 1, stdout: '', stderr: error.message };
  } finally {
    printed.mockRestore();
  }
}

/** A command and all below it, parents first, each with the words that follow `tapgate`. */
export function commandTree(command, path = []) {
  const below = command.commands.flatMap((child) => commandTree(child, [...path, child.name()]));
  return [{ command, path }, ...below];
}

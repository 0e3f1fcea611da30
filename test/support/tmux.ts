import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { findProgram } from './components.ts';
import { eventually, TAPGATE } from './processes.ts';
import { scratchFolder } from './scratch.ts';

export const TMUX = findProgram('tmux');

/** Runs `tapgate` in a real terminal, on a tmux server that ends with the test. */
export function tapgateInTerminal(args, env) {
  const socket = join(scratchFolder(), 'tmux');
  const tmux = (...words) =>
    execFileSync(TMUX, ['-S', socket, '-f', '/dev/null', ...words], {
      env: { ...process.env, ...env },
      encoding: 'utf8',
    });
  // The shell outlives the command, and so keeps its last screen and exit status in view.
  const shell = ['sh', '-c', 'trap : INT; "$@"; echo "[exit $?]"; exec cat', 'sh'];
  tmux('new-session', '-d', '-x', '200', '-y', '50', ...shell, process.execPath, TAPGATE, ...args);
  onTestFinished(() => void tmux('kill-server'));

  const screen = () => tmux('capture-pane', '-p', '-J');
  return {
    screen,
    press: (key) => tmux('send-keys', key),
    type: (line) => tmux('send-keys', '-l', `${line}\r`),
    /** Waits for `pattern` to be on the screen, and returns the match. */
    shows: (pattern) =>
      eventually(() => {
        const match = pattern.exec(screen());
        if (!match) throw new Error(`No ${pattern} on this screen:\n${screen().trimEnd()}`);
        return match;
      }),
  };
}

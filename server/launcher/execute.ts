import { spawn } from 'node:child_process';
import type { ProgramOptions, ProgramResult } from './messages.ts';

/** Rejects unless the program exits within its limits, and before `signal` aborts. */
export function execute(
  [program = '', ...args]: readonly string[],
  { input = '', cwd, env, timeout, maxOutput }: ProgramOptions,
  signal: AbortSignal,
): Promise<ProgramResult> {
  return new Promise((resolve, reject) => {
    // In a group of its own, so that whatever a script has started is killed with it.
    const detached = process.platform !== 'win32';
    const child = spawn(program, args, { cwd, env, detached });
    const fail = (why: string): void => {
      clearTimeout(deadline);
      reject(new Error(`${program} ${why}`));
      child.stdout.destroy();
      child.stderr.destroy();
      try {
        if (child.pid) process.kill(detached ? -child.pid : child.pid, 'SIGKILL');
      } catch {
        // It has ended by itself.
      }
    };
    const abandon = (): void => fail('was abandoned');
    signal.addEventListener('abort', abandon);
    child.on('close', () => signal.removeEventListener('abort', abandon));
    const deadline = setTimeout(fail, timeout, `did not finish in ${timeout / 1000} seconds`);

    const [stdout, stderr] = [child.stdout, child.stderr].map((stream) => {
      const chunks: Buffer[] = [];
      let size = 0;
      stream.on('data', (chunk: Buffer) => {
        size += chunk.length;
        if (size > maxOutput) fail(`wrote more than ${maxOutput} bytes`);
        else chunks.push(chunk);
      });
      return chunks;
    });
    child.on('error', (error: NodeJS.ErrnoException) => fail(`cannot be started (${error.code})`));
    child.on('close', (status, cause) => {
      if (status === null) return fail(`was ended by ${cause}`);
      clearTimeout(deadline);
      resolve({ status, stdout: Buffer.concat(stdout ?? []), stderr: Buffer.concat(stderr ?? []) });
    });
    child.stdin.on('error', () => {}).end(input);
  });
}

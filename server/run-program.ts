import { spawn } from 'node:child_process';

export interface ProgramOptions {
  input?: string;
  cwd?: string;
  /** Added to this process's environment. */
  env?: NodeJS.ProcessEnv;
  timeout: number;
  /** In bytes, for standard output and for standard error. */
  maxOutput: number;
}

export interface ProgramResult {
  status: number;
  stdout: Buffer;
  stderr: Buffer;
}

/** Runs an administrator's program without a shell. Rejects unless it exits within its limits. */
export function runProgram(
  [program = '', ...args]: readonly string[],
  { input = '', cwd, env, timeout, maxOutput }: ProgramOptions,
): Promise<ProgramResult> {
  return new Promise((resolve, reject) => {
    // In a group of its own, so that whatever a script has started is killed with it.
    const detached = process.platform !== 'win32';
    const child = spawn(program, args, { cwd, env: { ...process.env, ...env }, detached });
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
    child.on('close', (status, signal) => {
      if (status === null) return fail(`was ended by ${signal}`);
      clearTimeout(deadline);
      resolve({ status, stdout: Buffer.concat(stdout ?? []), stderr: Buffer.concat(stderr ?? []) });
    });
    child.stdin.on('error', () => {}).end(input);
  });
}

import { type ChildProcess, fork } from 'node:child_process';
import { createRequire } from 'node:module';
import type { Order, ProgramOptions, ProgramResult, Report } from './messages.ts';

export type { ProgramOptions, ProgramResult };

/** The launcher process. It holds the server open only while a program is running. */
class Launcher {
  readonly #child: ChildProcess;
  readonly #waiting = new Map<number, (report: Report) => void>();
  #serial = 0;

  constructor() {
    const script = createRequire(import.meta.url).resolve('#dist/launcher/main.js');
    this.#child = fork(script, {
      execArgv: [],
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    });
    this.#child.unref();
    this.#child.on('message', (report: Report) => this.#waiting.get(report.id)?.(report));
    const lost = (): void => {
      for (const [id, settle] of this.#waiting)
        settle({ id, error: 'the launcher of programs has stopped' });
    };
    this.#child.on('disconnect', lost).on('error', lost);
  }

  get isAlive(): boolean {
    return this.#child.connected;
  }

  run(command: readonly string[], options: ProgramOptions): Promise<ProgramResult> {
    const id = this.#serial++;
    return new Promise((resolve, reject) => {
      this.#waiting.set(id, (report) => {
        this.#waiting.delete(id);
        if (this.#waiting.size === 0) this.#child.channel?.unref();
        if ('error' in report) reject(new Error(report.error));
        else resolve(report.result);
      });
      this.#child.channel?.ref();
      this.#child.send({ id, command, options } satisfies Order);
    });
  }
}

let launcher: Launcher | undefined;

/** Runs an administrator's program without a shell. Rejects unless it exits within its limits. */
export async function runProgram(
  command: readonly string[],
  options: ProgramOptions,
): Promise<ProgramResult> {
  if (!launcher?.isAlive) launcher = new Launcher();
  return launcher.run(command, { ...options, env: { ...process.env, ...options.env } });
}

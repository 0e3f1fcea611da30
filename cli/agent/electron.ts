import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { installation } from '../installation.ts';

const START_MS = 30_000;
const STOP_MS = 3000;

/** The installed app. Or else it looks as the `electron` package does, but never downloads. */
export function findElectron(env: NodeJS.ProcessEnv): string | undefined {
  if (installation.desktop) return installation.desktop.app;
  let folder: string;
  try {
    folder = dirname(createRequire(import.meta.url).resolve('electron'));
  } catch {
    return undefined;
  }
  const pathFile = join(folder, 'path.txt');
  const name = existsSync(pathFile) ? readFileSync(pathFile, 'utf8') : 'electron';
  const program = join(env.ELECTRON_OVERRIDE_DIST_PATH ?? join(folder, 'dist'), name);
  return existsSync(program) ? program : undefined;
}

/** Chromium refuses to sandbox itself for root, and then to start. Nobody else loses the sandbox. */
export function sandboxArguments(): string[] {
  return process.getuid?.() === 0 ? ['--no-sandbox'] : [];
}

/** That zygote only forks a GPU process, which the agent lacks. It starts before any script runs. */
export function electronArguments(): string[] {
  const app = installation.desktop ? [] : [installation.root];
  return [...sandboxArguments(), '--no-unsandboxed-zygote', ...app];
}

export interface AgentProcess {
  /** The agent's own first line, which says that it is ready. */
  greeting: string;
  /** True if it quit in good order. */
  ended: Promise<boolean>;
  stop(): Promise<void>;
}

/** Rejects with the reason if there can be no window. */
export async function launchWindow(env: NodeJS.ProcessEnv, link?: string): Promise<AgentProcess> {
  const program = findElectron(env);
  if (!program) throw new Error('Electron’s binary is missing; "npx install-electron" fetches it');
  if (process.platform === 'linux' && !env.DISPLAY && !env.WAYLAND_DISPLAY) {
    throw new Error('there is no display');
  }

  const args = ['--from-terminal', ...electronArguments(), ...(link ? ['--', link] : [])];
  const child = spawn(program, args, {
    env: { ...env, TAPGATE_NODE: process.execPath, ELECTRON_RUN_AS_NODE: undefined },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  let complaint = 'no message';
  createInterface(child.stderr).on('line', (line) => {
    complaint = line.trim() || complaint;
  });
  const ended = once(child, 'exit').then(([code]) => code === 0);
  const deadline = setTimeout(() => child.kill('SIGKILL'), START_MS);
  try {
    const greeting = await new Promise<string>((resolve, reject) => {
      createInterface(child.stdout).on(
        'line',
        (line) => line.startsWith('The agent') && resolve(line),
      );
      child.on('close', () => reject(new Error(`Electron did not start (${complaint})`)));
      ended.catch(reject);
    });
    return { greeting, ended, stop: () => stop(child, ended) };
  } finally {
    clearTimeout(deadline);
  }
}

async function stop(child: ChildProcess, ended: Promise<unknown>): Promise<void> {
  const deadline = setTimeout(() => child.kill('SIGKILL'), STOP_MS);
  child.kill();
  await ended;
  clearTimeout(deadline);
}

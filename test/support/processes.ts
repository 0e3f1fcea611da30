import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { fileURLToPath } from 'node:url';
import { onTestFinished, vi } from 'vitest';

export const TAPGATE = fileURLToPath(new URL('../../bin/tapgate.js', import.meta.url));

/** Starts a program, and collects what it prints. */
export function start(program, args, { env, ...options } = {}) {
  const child = spawn(program, args, { env: { ...process.env, ...env }, ...options });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].on('data', (data) => (output[name] += data));
  child.stdin.on('error', () => {});
  const exited = once(child, 'exit');
  const stop = async (signal = 'SIGTERM') => {
    child.kill(signal);
    return (await exited)[0];
  };
  return {
    child,
    output,
    stop,
    finished: once(child, 'close').then(([code]) => ({ code, ...output })),
  };
}

export function run(program, args, { input = '', ...options } = {}) {
  const { child, finished } = start(program, args, options);
  child.stdin.end(input);
  return finished;
}

export const tapgate = (args, options) => run(process.execPath, [TAPGATE, ...args], options);

/** A long-running `tapgate` command that ends with the test. */
export function startTapgate(args, options) {
  const running = start(process.execPath, [TAPGATE, ...args], options);
  onTestFinished(() => running.stop());
  return running;
}

export const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 50 });

export const portOpens = (port) =>
  eventually(async () => {
    const socket = connect(port, '127.0.0.1');
    await once(socket, 'connect');
    socket.destroy();
  });

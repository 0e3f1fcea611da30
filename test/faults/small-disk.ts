import { spawnSync } from 'node:child_process';
import { closeSync, openSync, rmSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { eventually, start } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';

const PRIVATE = ['--user', '--map-root-user', '--mount'];

export const NAMESPACES = {
  'user namespaces': spawnSync('unshare', [...PRIVATE, 'true']).status === 0,
};

/** A tmpfs in a mount namespace of its own, which goes with its last process. */
export async function smallDisk(megabytes) {
  const folder = scratchFolder();
  const script = `mount -t tmpfs -o size=${megabytes}m tmpfs "$0" && echo mounted && exec cat`;
  const holder = start('unshare', [...PRIVATE, 'sh', '-c', script, folder]);
  onTestFinished(() => holder.stop());
  await eventually(() => {
    if (!holder.output.stdout) throw new Error(`No tmpfs: ${holder.output.stderr}`);
  });

  const { pid } = holder.child;
  const fromOutside = join(`/proc/${pid}/root`, folder);
  const filler = join(fromOutside, 'filler');
  return {
    folder,
    fromOutside,
    /** Runs a command where it sees `folder`. */
    wrapper: ['nsenter', `--target=${pid}`, '--user', '--mount', '--preserve-credentials'],
    fill() {
      const file = openSync(filler, 'a');
      try {
        for (let written = 0; written <= megabytes; written++)
          writeSync(file, Buffer.alloc(2 ** 20));
        throw new Error('The disk did not fill.');
      } catch (error) {
        if (error.code !== 'ENOSPC') throw error;
      } finally {
        closeSync(file);
      }
    },
    free: () => rmSync(filler),
  };
}

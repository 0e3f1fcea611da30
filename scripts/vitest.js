import { spawnSync } from 'node:child_process';
import { ROOT } from './setup/index.js';

/**
 * Runs Vitest with `options` and this script's own arguments, and takes over its exit code.
 * @param {string[]} options
 * @returns {void}
 */
export function runVitest(...options) {
  const args = ['node_modules/vitest/vitest.mjs', 'run', ...options, ...process.argv.slice(2)];
  process.exitCode = spawnSync(process.execPath, args, { cwd: ROOT, stdio: 'inherit' }).status ?? 1;
}

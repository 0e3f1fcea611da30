// `npm test`: set-up, then Vitest with any arguments that follow `--`.
import { spawnSync } from 'node:child_process';
import { ROOT, setUp } from './setup/index.js';

await setUp('test');
const args = ['node_modules/vitest/vitest.mjs', 'run', ...process.argv.slice(2)];
process.exitCode = spawnSync(process.execPath, args, { cwd: ROOT, stdio: 'inherit' }).status ?? 1;

// `npm run bench`: set-up, then the benchmarks, one at a time so that none disturbs another.
import { spawnSync } from 'node:child_process';
import { ROOT, setUp } from './setup/index.js';

await setUp('bench');
const args = ['node_modules/vitest/vitest.mjs', 'run', '--mode=bench', ...process.argv.slice(2)];
process.exitCode = spawnSync(process.execPath, args, { cwd: ROOT, stdio: 'inherit' }).status ?? 1;

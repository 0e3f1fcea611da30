// `npm run bench`: set-up, then the benchmarks, one at a time so that none disturbs another.
import { setUp } from './setup/index.js';
import { runVitest } from './vitest.js';

await setUp('bench');
runVitest('--mode=bench');

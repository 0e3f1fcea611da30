// `npm run faults`: set-up, then servers under load that are killed, cut off and starved of disk.
import { setUp } from './setup/index.js';
import { runVitest } from './vitest.js';

await setUp('test');
runVitest('--mode=faults');

// `npm test`: set-up, then Vitest with any arguments that follow `--`.
import { setUp } from './setup/index.js';
import { runVitest } from './vitest.js';

await setUp('test');
runVitest();

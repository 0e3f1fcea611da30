// `npm run test:install`: set-up, then builds each package, installs it for real and uses it.
import { setUp } from './setup/index.js';
import { runVitest } from './vitest.js';

await setUp('install');
runVitest('--mode=install');

// `npm start`: set-up, then `tapgate demo` in this same process, so that a signal reaches it.
import { setUp } from './setup/index.js';

await setUp('start');
process.argv.splice(2, 0, 'demo');
await import(new URL('../bin/tapgate.js', import.meta.url).href);

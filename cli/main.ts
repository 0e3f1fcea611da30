import { createProgram, run } from './program.ts';

await run(createProgram(), process.argv.slice(2));

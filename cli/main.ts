import { createProgram, run } from './program.ts';

// Some libraries leave it to this variable whether a server's certificate is checked at all.
delete process.env.NODE_TLS_REJECT_UNAUTHORIZED;

await run(createProgram(), process.argv.slice(2));

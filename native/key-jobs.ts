import type { MessagePort } from 'node:worker_threads';
import { openKeyFile, signWithKeyFile } from './keys/key-file.ts';
import { readTokens } from './pkcs11/read-tokens.ts';
import { signWithToken } from './pkcs11/sign.ts';
import { outcomeOf } from './problem.ts';

const implementations = { readTokens, signWithToken, openKeyFile, signWithKeyFile };

export type JobName = keyof typeof implementations;
export type JobArgument<K extends JobName> = Parameters<(typeof implementations)[K]>[0];
export type JobResult<K extends JobName> = Awaited<ReturnType<(typeof implementations)[K]>>;
export type Job<K extends JobName = JobName> = { name: K; argument: JobArgument<K> };

const jobs: { [K in JobName]: (argument: JobArgument<K>) => Promise<unknown> } = implementations;

/** The far side of a `KeyThread`. */
export function serveKeyJobs(port: MessagePort): void {
  const run = <K extends JobName>(job: Job<K>) => jobs[job.name](job.argument);
  port.on('message', async (job: Job) => port.postMessage(await outcomeOf(() => run(job))));
}

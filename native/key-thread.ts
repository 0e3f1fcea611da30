import { once } from 'node:events';
import { type MessagePort, Worker } from 'node:worker_threads';
import { openKeyFile, signWithKeyFile } from './keys/key-file.ts';
import type { Outcome } from './messages.ts';
import { readTokens } from './pkcs11/read-tokens.ts';
import { signWithToken } from './pkcs11/sign.ts';
import { outcomeOf, Problem } from './problem.ts';

const implementations = { readTokens, signWithToken, openKeyFile, signWithKeyFile };

type JobName = keyof typeof implementations;
type JobArgument<K extends JobName> = Parameters<(typeof implementations)[K]>[0];
type JobResult<K extends JobName> = Awaited<ReturnType<(typeof implementations)[K]>>;
type Job<K extends JobName = JobName> = { name: K; argument: JobArgument<K> };

const jobs: { [K in JobName]: (argument: JobArgument<K>) => Promise<unknown> } = implementations;

/**
 * Runs what can block, one job at a time. pkcs11js has no asynchronous login, and a PIN pad holds
 * that call for as long as its user likes; a thread keeps reader events flowing meanwhile.
 */
export class KeyThread {
  readonly #worker: Worker;

  constructor(script: URL, onLost: () => void) {
    this.#worker = new Worker(script).on('error', onLost).on('exit', onLost);
  }

  async run<K extends JobName>(name: K, argument: JobArgument<K>): Promise<JobResult<K>> {
    this.#worker.postMessage({ name, argument } satisfies Job<K>);
    const outcome: Outcome<JobResult<K>> = (await once(this.#worker, 'message'))[0];
    if (outcome.kind === 'result') return outcome.result;
    throw new Problem(outcome.problem.code, outcome.problem.message);
  }
}

export function serveKeyJobs(port: MessagePort): void {
  const run = <K extends JobName>(job: Job<K>) => jobs[job.name](job.argument);
  port.on('message', async (job: Job) => port.postMessage(await outcomeOf(() => run(job))));
}

import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { Job, JobArgument, JobName, JobResult } from './key-jobs.ts';
import type { Outcome } from './messages.ts';
import { resultOf } from './problem.ts';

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
    return resultOf(outcome);
  }
}

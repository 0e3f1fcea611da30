// Each use of the keychain gets a process of its own. keytar cannot be cancelled while it waits at
// a prompt, and it crashes on entries that it does not expect; neither may cost the host its cards.
import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { die } from '../die.ts';
import type { Outcome } from '../messages.ts';
import { outcomeOf, Problem } from '../problem.ts';
import * as implementations from './device-cookies.ts';
import { Keychain } from './keychain.ts';
import { keychainFailed, keychainLocked, noKeychain } from './problems.ts';
import { sessionBus, USES_SECRET_SERVICE } from './session-bus.ts';

export const KEYCHAIN_ROLE = 'keychain';

type JobName = keyof typeof implementations;
type JobArgument<K extends JobName> = Parameters<(typeof implementations)[K]>[1];
type JobResult<K extends JobName> = Awaited<ReturnType<(typeof implementations)[K]>>;
type Job<K extends JobName = JobName> = { name: K; argument: JobArgument<K> };
type Report<T> = Outcome<T> | { kind: 'started' } | { kind: 'reached' };

const jobs: { [K in JobName]: (keychain: Keychain, argument: JobArgument<K>) => Promise<unknown> } =
  implementations;

/** D-Bus would wait 25 seconds for a service that is listed and never answers. */
const REACH_MS = 3000;
/** Time for a person at an unlock prompt, within the supervisor's limit for a call. */
const JOB_MS = 25_000;

function environment(): NodeJS.ProcessEnv {
  if (!USES_SECRET_SERVICE) return process.env;
  const bus = sessionBus(process.env);
  if (!bus) throw noKeychain();
  // The other backend that libsecret can be told to use is a file.
  return { ...process.env, DBUS_SESSION_BUS_ADDRESS: bus, SECRET_BACKEND: 'service' };
}

export async function runKeychainJob<K extends JobName>(
  script: URL,
  name: K,
  argument: JobArgument<K>,
): Promise<JobResult<K>> {
  const child = spawn(process.execPath, [fileURLToPath(script), KEYCHAIN_ROLE], {
    env: environment(),
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    windowsHide: true,
  });
  let reaching: NodeJS.Timeout | undefined;
  let working: NodeJS.Timeout | undefined;
  try {
    return await new Promise<JobResult<K>>((resolve, reject) => {
      working = setTimeout(() => reject(keychainLocked()), JOB_MS);
      child.on('error', () => reject(keychainFailed())).on('close', () => reject(keychainFailed()));
      child.on('message', (report: Report<JobResult<K>>) => {
        clearTimeout(reaching);
        if (report.kind === 'started') reaching = setTimeout(() => reject(noKeychain()), REACH_MS);
        if (report.kind === 'result') resolve(report.result);
        if (report.kind === 'problem') {
          reject(new Problem(report.problem.code, report.problem.message));
        }
      });
      child.send({ name, argument } satisfies Job<K>);
    });
  } finally {
    clearTimeout(reaching);
    clearTimeout(working);
    if (child.pid !== undefined) child.kill('SIGKILL');
  }
}

export function serveKeychainJob(): void {
  const report = (message: Report<unknown>) => process.send?.(message);
  async function run<K extends JobName>({ name, argument }: Job<K>): Promise<unknown> {
    report({ kind: 'started' });
    const keychain = await Keychain.reach();
    report({ kind: 'reached' });
    return jobs[name](keychain, argument);
  }
  process.on('disconnect', die);
  process.on('message', async (job: Job) => report(await outcomeOf(() => run(job))));
}

import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { OtpCredentialRef } from '../../native/messages.ts';
import type { AgentReceipt, TaskOf } from '../../protocol/agent-messages.ts';
import { isProblem } from '../devices/device-error.ts';
import { Cancelled, type Dialogue } from '../dialogue.ts';
import type { Job } from '../job.ts';
import { findKey } from './find-key.ts';

const NO_CREDENTIAL =
  'This key holds no credential that this site accepts. Try another, or type a code.';
const SEVERAL_KEYS = 'Several keys are plugged in. Leave in only the one that you want to add.';
const MAX_PERIOD_MS = 60_000;

/** The server's clock, running on from when it was read. */
function clockFrom(time: number): () => number {
  const start = performance.now();
  return () => Math.round(time + performance.now() - start);
}

export async function readKey(
  job: Job,
  dialogue: Dialogue,
  task: TaskOf<'otp'>,
): Promise<AgentReceipt> {
  const now = clockFrom(task.time);
  const bestOn = (accounts: string[]) =>
    task.credentials.find(({ name }) => accounts.includes(name));
  const { key, password } = await findKey(job, dialogue, ({ accounts }) =>
    bestOn(accounts) ? undefined : NO_CREDENTIAL,
  );
  const { name = '', usedUntil = 0, period = 0 } = bestOn(key.accounts) ?? {};
  await approve(dialogue, false);

  // After a login a moment ago the current code is spent. The next one will do, once it is near.
  const tooEarly = Math.min(usedUntil - period - now(), MAX_PERIOD_MS);
  if (tooEarly > 0) await dialogue.wait((signal) => sleep(tooEarly, undefined, { signal }));
  const credential = { reader: key.reader, origin: job.origin, account: name, password };
  const code = await touch(job, dialogue, credential, () => Math.max(now(), usedUntil));
  return job.submit({ kind: 'otp', name, code });
}

export async function addKey(
  job: Job,
  dialogue: Dialogue,
  task: TaskOf<'add-key'>,
): Promise<AgentReceipt> {
  const { devices, origin } = job;
  const now = clockFrom(task.time);
  const { key, password } = await findKey(job, dialogue, (_key, all) =>
    all.length > 1 ? SEVERAL_KEYS : undefined,
  );
  await approve(dialogue, true);

  const credential = { reader: key.reader, origin, account: task.name, password };
  const seed = randomBytes(20).toString('base64');
  await dialogue.wait((signal) =>
    devices.call('addOtpCredential', { ...credential, seed }, signal),
  );
  try {
    const code = await touch(job, dialogue, credential, now);
    return await job.submit({ kind: 'add-key', seed, code });
  } catch (error) {
    // A key has little room. If it cannot be reached now, the leftover is harmless.
    devices.call('removeOtpCredential', credential).catch(() => undefined);
    throw error;
  }
}

async function approve(dialogue: Dialogue, adding: boolean, error?: string): Promise<void> {
  const reply = await dialogue.ask({ kind: 'approve-key', asker: dialogue.asker, adding, error });
  if (reply.kind !== 'accept') throw new Cancelled();
}

async function touch(
  { devices }: Job,
  dialogue: Dialogue,
  credential: OtpCredentialRef,
  now: () => number,
): Promise<string> {
  for (;;) {
    try {
      return await dialogue.wait(
        (signal) => devices.call('calculateOtp', { ...credential, time: now() }, signal),
        { kind: 'touch-key', asker: dialogue.asker },
      );
    } catch (error) {
      if (!isProblem(error, 'not-touched')) throw error;
      await approve(dialogue, false, error.message);
    }
  }
}

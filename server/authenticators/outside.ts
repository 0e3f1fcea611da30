// What the authenticators that ask an outside authority have in common.
import { randomUUID } from 'node:crypto';
import type { Logger } from 'pino';
import { messageOf } from '../../protocol/text.ts';
import { Refusal } from '../refusal.ts';
import type { Authenticator } from './authenticator.ts';

/** An authenticator whose files have been read. */
export type Loaded = (log: Logger) => Authenticator;

/** Stands in for a name that must not be checked, so that its refusal takes the usual time. */
export function decoy(): { login: string; password: string } {
  return { login: randomUUID(), password: randomUUID() };
}

/** Such a value would reach its checker cut short, or as two. */
export function breaksLine(text: string): boolean {
  return /[\0\r\n]/.test(text);
}

/** The cause of a failure is for the log. The user learns only that there was one. */
export async function orServiceFailed<T>(
  log: Logger,
  method: string,
  ask: () => Promise<T>,
): Promise<T> {
  try {
    return await ask();
  } catch (error) {
    if (error instanceof Refusal) throw error;
    log.error({ method, cause: messageOf(error) }, 'an authenticator could not answer');
    throw new Refusal('service-failed');
  }
}

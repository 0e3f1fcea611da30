import type { DeviceProblem, Outcome } from './messages.ts';

/** A failure whose message was written for the user. */
export class Problem extends Error {
  readonly code: DeviceProblem['code'];

  constructor(code: DeviceProblem['code'], message: string) {
    super(message);
    this.code = code;
  }
}

/** Only our own words leave the host: a library's message might quote a secret. */
export function toDeviceProblem(error: unknown): DeviceProblem {
  if (error instanceof Problem) return { code: error.code, message: error.message };
  return {
    code: 'module-failed',
    message: 'Tapgate met an unexpected fault while using your card or key. Try again.',
  };
}

export async function outcomeOf<T>(work: () => T | Promise<T>): Promise<Outcome<T>> {
  try {
    return { kind: 'result', result: await work() };
  } catch (error) {
    return { kind: 'problem', problem: toDeviceProblem(error) };
  }
}

/** The reverse of `outcomeOf`, for the thread that asked. */
export function resultOf<T>(outcome: Outcome<T>): T {
  if (outcome.kind === 'result') return outcome.result;
  throw new Problem(outcome.problem.code, outcome.problem.message);
}

export const cardRemoved = (): Problem =>
  new Problem('card-removed', 'The card was removed. Insert it and try again.');

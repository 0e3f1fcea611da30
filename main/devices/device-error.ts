import type { DeviceProblem } from '../../native/messages.ts';

/** Why a card or a key could not be used. The message is written for the user. */
export class DeviceError extends Error {
  override readonly name = 'DeviceError';
  readonly code: DeviceProblem['code'];

  constructor(code: DeviceProblem['code'], message: string) {
    super(message);
    this.code = code;
  }
}

export function isProblem(error: unknown, code: DeviceProblem['code']): error is DeviceError {
  return error instanceof DeviceError && error.code === code;
}

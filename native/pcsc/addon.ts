import type pcsclite from 'pcsclite';

export type Context = ReturnType<typeof pcsclite>;

type Callback<T> = (error: unknown, value?: T) => void;

/** The package does not export its reader's type, so this is the part that we use. */
export interface Reader {
  readonly name: string;
  readonly SCARD_STATE_PRESENT: number;
  readonly SCARD_SHARE_SHARED: number;
  readonly SCARD_SHARE_EXCLUSIVE: number;
  readonly SCARD_LEAVE_CARD: number;
  readonly SCARD_RESET_CARD: number;
  on(event: 'status', listener: (status: { state: number }) => void): unknown;
  on(event: 'error', listener: () => void): unknown;
  on(event: 'end', listener: () => void): unknown;
  connect(options: { share_mode: number }, callback: Callback<number>): void;
  transmit(apdu: Buffer, longest: number, protocol: number, callback: Callback<Buffer>): void;
  disconnect(disposition: number, callback: Callback<never>): void;
  close(): void;
}

/** Undefined where the addon was not built or the system has no PC/SC library. */
export function loadPcsc(): Promise<(() => Context) | undefined> {
  return import('pcsclite').then(
    (addon) => addon.default,
    () => undefined,
  );
}

/** The addon calls back outside Node's callback scope, where a settled promise would not run. */
export function replyTo<T>(
  operation: (callback: Callback<T>) => void,
): Promise<{ error: unknown; value: T | undefined }> {
  return new Promise((resolve) =>
    operation((error, value) => setImmediate(resolve, { error, value })),
  );
}

/** The addon gives a PC/SC status only as text, in hexadecimal at the end of its message. */
function hasStatus(error: unknown, status: string): boolean {
  return error instanceof Error && error.message.endsWith(`${status})`);
}

/** SCARD_W_SECURITY_VIOLATION, which is how pcscd passes on a refusal by polkit. */
export const isDenial = (error: unknown): boolean => hasStatus(error, '8010006a');

/** SCARD_E_SHARING_VIOLATION. */
export const isHeldExclusively = (error: unknown): boolean => hasStatus(error, '8010000b');

/** SCARD_W_RESET_CARD. The command was not sent. */
export const wasReset = (error: unknown): boolean => hasStatus(error, '80100068');

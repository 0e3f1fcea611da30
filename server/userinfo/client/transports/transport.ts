import type { Call } from '../calls.ts';

export const MAX_REPLY_BYTES = 64 * 1024;

/** Returns the reply, or rejects with an error that names the cause. */
export type Transport = (call: Call) => Promise<Buffer>;

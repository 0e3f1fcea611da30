import { setImmediate as nextTurn } from 'node:timers/promises';

/** Long work, which yields wherever it can be interrupted. */
export type Work<T> = Generator<undefined, T>;

/** As much as is hashed or decoded between two yields. */
const PIECE_BYTES = 256 * 1024;
const SLICE_MS = 2;

export function atOnce<T>(work: Work<T>): T {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}

/** Gives way every few milliseconds, so that the server goes on answering. */
export async function inSlices<T>(work: Work<T>, signal?: AbortSignal): Promise<T> {
  for (let pauseAt = performance.now() + SLICE_MS; ; ) {
    const step = work.next();
    if (step.done) return step.value;
    if (performance.now() < pauseAt) continue;
    await nextTurn();
    signal?.throwIfAborted();
    pauseAt = performance.now() + SLICE_MS;
  }
}

export function* eachPiece(bytes: Buffer, use: (piece: Buffer) => void): Work<void> {
  for (let offset = 0; offset < bytes.length; offset += PIECE_BYTES) {
    use(bytes.subarray(offset, offset + PIECE_BYTES));
    yield;
  }
}

import type { ReaderState } from '../../native/messages.ts';
import type { DeviceHost } from './device-host.ts';

/** Resolves once the readers differ from `seen`, `signal` aborts, or the time is up. */
export function readerEvent(
  devices: DeviceHost,
  seen: ReaderState | undefined,
  signal: AbortSignal,
  timeout?: number,
): Promise<void> {
  if (devices.readers !== seen || signal.aborted) return Promise.resolve();
  return new Promise((resolve) => {
    const finish = (): void => {
      clearTimeout(timer);
      unsubscribe();
      signal.removeEventListener('abort', finish);
      resolve();
    };
    const timer = timeout === undefined ? undefined : setTimeout(finish, timeout);
    const unsubscribe = devices.onReaders(finish);
    signal.addEventListener('abort', finish);
  });
}

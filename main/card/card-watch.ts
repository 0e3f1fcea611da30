import type { ReaderState } from '../../native/messages.ts';
import { DeviceError } from '../devices/device-error.ts';
import type { DeviceHost } from '../devices/device-host.ts';
import { type Survey, survey } from './survey.ts';

/** Some modules reach their token without PC/SC, so no reader event announces it. */
const POLL_MS = 1500;

/** Looks at the cards on behalf of one login. */
export class CardWatch {
  readonly #devices: DeviceHost;
  readonly #issuers: string[];
  /** The readers as of the last look, so that a change while nobody listened still counts. */
  #seen: ReaderState | undefined;

  constructor(devices: DeviceHost, issuers: string[]) {
    this.#devices = devices;
    this.#issuers = issuers;
  }

  async look(signal: AbortSignal): Promise<Survey> {
    const before = this.#devices.readers;
    try {
      const inventory = await this.#devices.call('list', {}, signal);
      return survey(inventory, this.#devices.readers, this.#issuers, Date.now());
    } catch (error) {
      if (signal.aborted || !(error instanceof DeviceError)) throw error;
      return { candidates: [], problem: error.message };
    } finally {
      this.#seen = before ?? this.#devices.readers;
    }
  }

  /** Waits for a usable card, or for a different reason why there is none. */
  async nextChange(last: Survey, signal: AbortSignal): Promise<Survey> {
    for (;;) {
      await this.#readerEvent(signal, POLL_MS);
      const next = await this.look(signal);
      if (next.candidates.length > 0 || next.problem !== last.problem) return next;
    }
  }

  /** Touches the card only after a reader event, so that it is left alone while a PIN is typed. */
  async removal(tokenId: string, signal: AbortSignal): Promise<void> {
    for (;;) {
      await this.#readerEvent(signal);
      const { candidates } = await this.look(signal);
      if (!candidates.some(({ token }) => token.id === tokenId)) return;
    }
  }

  #readerEvent(signal: AbortSignal, timeout?: number): Promise<void> {
    if (this.#devices.readers !== this.#seen) return Promise.resolve();
    return new Promise((resolve) => {
      const finish = (): void => {
        clearTimeout(timer);
        unsubscribe();
        signal.removeEventListener('abort', finish);
        resolve();
      };
      const timer = timeout === undefined ? undefined : setTimeout(finish, timeout);
      const unsubscribe = this.#devices.onReaders(finish);
      signal.addEventListener('abort', finish);
    });
  }
}

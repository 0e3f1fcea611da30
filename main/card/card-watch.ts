import type { ReaderState } from '../../native/messages.ts';
import { DeviceError } from '../devices/device-error.ts';
import type { DeviceHost } from '../devices/device-host.ts';
import { readerEvent } from '../devices/reader-event.ts';
import { type Survey, survey, type Wanted } from './survey.ts';

/** Some modules reach their token without PC/SC, so no reader event announces it. */
const POLL_MS = 1500;

/** Looks at the cards on behalf of one login. */
export class CardWatch {
  readonly #devices: DeviceHost;
  readonly #wanted: Wanted;
  /** The readers as of the last look, so that a change while nobody listened still counts. */
  #seen: ReaderState | undefined;

  constructor(devices: DeviceHost, wanted: Wanted) {
    this.#devices = devices;
    this.#wanted = wanted;
  }

  async look(signal: AbortSignal): Promise<Survey> {
    const before = this.#devices.readers;
    try {
      const inventory = await this.#devices.call('list', {}, signal);
      return survey(inventory, this.#devices.readers, this.#wanted, Date.now());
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
      await readerEvent(this.#devices, this.#seen, signal, POLL_MS);
      const next = await this.look(signal);
      if (next.candidates.length > 0 || next.problem !== last.problem) return next;
    }
  }

  /** Touches the card only after a reader event, so that it is left alone while a PIN is typed. */
  async removal(tokenId: string, signal: AbortSignal): Promise<void> {
    for (;;) {
      await readerEvent(this.#devices, this.#seen, signal);
      const { candidates } = await this.look(signal);
      if (!candidates.some(({ token }) => token.id === tokenId)) return;
    }
  }
}

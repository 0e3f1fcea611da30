import { setTimeout as sleep } from 'node:timers/promises';
import type { Token } from '../../native/messages.ts';
import { LEASE } from '../../protocol/agent-channels.ts';
import type { DeviceHost } from '../devices/device-host.ts';
import { readerEvent } from '../devices/reader-event.ts';
import { childController } from '../dialogue.ts';
import { isRefusal, reportPresence } from '../server-client.ts';

/** For a token that no PC/SC reader holds, and so no event tells of. */
const POLL_MS = 1000;
const RETRY_MS = 1000;
const FAREWELL_TRIES = 5;

export interface Lease {
  origin: string;
  lease: string;
  token: Token;
}

/** Tells servers that a card is still in its reader, and the moment that it is not. */
export class Presence {
  readonly #devices: DeviceHost;
  readonly #isEnrolled: (origin: string) => boolean;
  readonly #life = new AbortController();
  readonly #held = new Set<Promise<void>>();

  /** A server that is no longer enrolled hears nothing more, so its lease lapses. */
  constructor(devices: DeviceHost, isEnrolled: (origin: string) => boolean) {
    this.#devices = devices;
    this.#isEnrolled = isEnrolled;
  }

  get isHolding(): boolean {
    return this.#held.size > 0;
  }

  hold(lease: Lease): void {
    const held: Promise<void> = this.#keep(lease).finally(() => this.#held.delete(held));
    this.#held.add(held);
  }

  /** Resolves when every card has left, or its login has ended. */
  async ended(): Promise<void> {
    await Promise.all(this.#held);
  }

  /** The leases are left to lapse. */
  stop(): void {
    this.#life.abort();
  }

  async #keep(lease: Lease): Promise<void> {
    const both = childController(this.#life.signal);
    const left = await Promise.race([
      this.#departure(lease.token, both.signal).then(() => true),
      this.#renew(lease, both.signal),
    ]);
    both.abort();
    if (left) await this.#sayFarewell(lease);
  }

  /** A failure to look counts as a departure. */
  async #departure(token: Token, signal: AbortSignal): Promise<void> {
    const { reader } = token;
    const devices = this.#devices;
    while (!signal.aborted) {
      const seen = devices.readers;
      const present = reader
        ? seen?.readers.some(({ name, cardPresent }) => name === reader && cardPresent)
        : await this.#isThere(token, signal).catch(() => false);
      if (!present) return;
      await readerEvent(devices, seen, signal, reader ? undefined : POLL_MS);
    }
  }

  /** Ends when the lease does, and says whether that is because another card has taken its place. */
  async #renew({ origin, lease, token }: Lease, signal: AbortSignal): Promise<boolean> {
    let renewedAt = Date.now();
    let checkedBy: object | undefined;
    for (let pause: number = LEASE.renewal; await waited(pause, signal); ) {
      pause = RETRY_MS;
      if (Date.now() > renewedAt + LEASE.lifetime) break;
      const { watcher } = this.#devices;
      if (!watcher) continue;
      try {
        if (!this.#isEnrolled(origin)) break;
        // A reader says only that it has some card, and it was not watched before now.
        if (watcher !== checkedBy && !(await this.#isThere(token, signal))) return true;
        checkedBy = watcher;
        await reportPresence(origin, lease, true, signal);
        [renewedAt, pause] = [Date.now(), LEASE.renewal];
      } catch (error) {
        if (isRefusal(error, 'lease-gone')) break;
      }
    }
    return false;
  }

  /** Throws if it cannot tell. */
  async #isThere({ id }: Token, signal: AbortSignal): Promise<boolean> {
    const { tokens, problems } = await this.#devices.call('list', {}, signal);
    const found = tokens.some((token) => token.id === id);
    if (!found && problems[0]) throw new Error(problems[0].message);
    return found;
  }

  async #sayFarewell({ origin, lease }: Lease): Promise<void> {
    const { signal } = this.#life;
    for (let tries = 0; tries < FAREWELL_TRIES && !signal.aborted; tries++) {
      try {
        if (this.#isEnrolled(origin)) await reportPresence(origin, lease, false, signal);
        return;
      } catch {
        await waited(RETRY_MS, signal);
      }
    }
  }
}

function waited(milliseconds: number, signal: AbortSignal): Promise<boolean> {
  return sleep(milliseconds, true, { signal }).catch(() => false);
}

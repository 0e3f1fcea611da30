import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import type { Logger } from 'pino';
import type { Clock } from '../clock.ts';
import { HOLDER_LIFETIME_MS } from '../store/keys.ts';
import { agreeOnKey, type KeyParts } from './agreement.ts';
import type { Sealer } from './sealer.ts';

export const KEY_SYNC_MS = 1000;

/**
 * Keeps a node on the cluster's current key, and tells `tapgate key` which keys the node holds.
 *
 * A node reports before it reads the list of keys, and a rotation announces its key before it reads
 * the reports. So either the rotation sees a node that lacks the key, or that node sees the key.
 */
export class KeyWatch {
  readonly #store: KeyParts;
  readonly #clock: Clock;
  readonly #node = { id: randomUUID(), name: `${hostname()} (process ${process.pid})` };
  #last = { state: '', at: 0 };

  constructor(store: KeyParts, clock: Clock) {
    this.#store = store;
    this.#clock = clock;
  }

  /** Call it before `sealer` is used, and every `KEY_SYNC_MS` from then on. */
  async sync(sealer: Sealer): Promise<void> {
    if (!this.#last.state) await this.#report(sealer);
    await agreeOnKey(sealer, this.#store).finally(() => this.#report(sealer));
  }

  async leave(log: Logger): Promise<void> {
    await this.#store.keys
      .leave(this.#node.id)
      .catch((error) => log.error({ err: error }, 'could not sign off'));
  }

  async #report({ keyIds, currentId }: Sealer): Promise<void> {
    const now = { state: `${currentId} ${keyIds}`, at: this.#clock() };
    const fresh = Math.abs(now.at - this.#last.at) < HOLDER_LIFETIME_MS / 3;
    if (fresh && now.state === this.#last.state) return;
    await this.#store.keys.report({ ...this.#node, keyIds, currentId });
    this.#last = now;
  }
}

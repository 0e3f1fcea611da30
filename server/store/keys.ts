import { type Clock, DAY_MS } from '../clock.ts';
import type { Database } from './tables.ts';

/** How long after its last report a node is taken to have stopped. */
export const HOLDER_LIFETIME_MS = 30_000;

/** What the database knows of a key. The key itself is never in it. */
export interface KeyRecord {
  id: string;
  place: number;
  /** Absent while it is only announced: nodes must hold it, but none seals under it yet. */
  usedFrom: number | undefined;
  retired: boolean;
}

/** A running node, and the keys that it has in memory. */
export interface Holder {
  id: string;
  name: string;
  keyIds: readonly string[];
  currentId: string;
}

export class KeyStore {
  readonly #db: Database;
  readonly #clock: Clock;

  constructor(db: Database, clock: Clock) {
    this.#db = db;
    this.#clock = clock;
  }

  /** Oldest first. */
  async list(): Promise<KeyRecord[]> {
    const rows = await this.#db.selectFrom('keys').selectAll().orderBy('place').execute();
    return rows.map(({ id, place, used_from, retired }) => ({
      id,
      place,
      usedFrom: used_from ?? undefined,
      retired: retired !== 0,
    }));
  }

  /** Adds a key after `known`. Of simultaneous callers one succeeds, so read the list again. */
  async append(
    id: string,
    known: readonly KeyRecord[],
    state: 'announced' | 'used',
  ): Promise<void> {
    const place = (known.at(-1)?.place ?? 0) + 1;
    await this.#db
      .insertInto('keys')
      .values({ id, place, used_from: state === 'used' ? this.#clock() : null, retired: 0 })
      .onConflict((conflict) => conflict.doNothing())
      .execute();
  }

  /** Takes back the announcement. */
  async withdraw(id: string): Promise<void> {
    await this.#db.deleteFrom('keys').where('id', '=', id).where('used_from', 'is', null).execute();
  }

  async activate(id: string): Promise<void> {
    await this.#db
      .updateTable('keys')
      .set({ used_from: this.#clock() })
      .where('id', '=', id)
      .where('used_from', 'is', null)
      .execute();
  }

  async retire(id: string): Promise<void> {
    await this.#db.updateTable('keys').set({ retired: 1 }).where('id', '=', id).execute();
  }

  async report({ id, name, keyIds, currentId }: Holder): Promise<void> {
    const state = {
      key_ids: JSON.stringify(keyIds),
      current_id: currentId,
      expires_at: this.#clock() + HOLDER_LIFETIME_MS,
    };
    await this.#db
      .insertInto('key_holders')
      .values({ id, name, ...state })
      .onConflict((conflict) => conflict.column('id').doUpdateSet(state))
      .execute();
  }

  /** Also clears away the nodes that died long ago without a word. */
  async leave(id: string): Promise<void> {
    await this.#db
      .deleteFrom('key_holders')
      .where((where) => where('id', '=', id).or('expires_at', '<=', this.#clock() - DAY_MS))
      .execute();
  }

  async holders(): Promise<Holder[]> {
    const rows = await this.#db
      .selectFrom('key_holders')
      .selectAll()
      .where('expires_at', '>', this.#clock())
      .orderBy('name')
      .execute();
    return rows.map(({ id, name, key_ids, current_id }) => ({
      id,
      name,
      keyIds: JSON.parse(key_ids),
      currentId: current_id,
    }));
  }
}

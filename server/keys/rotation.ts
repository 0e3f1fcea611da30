import { setTimeout } from 'node:timers/promises';
import { HUB_COOKIE_LIFETIME_MS } from '../gateways/hub/hub-cookies.ts';
import { Refusal } from '../refusal.ts';
import { HOLDER_LIFETIME_MS, type Holder, type KeyRecord } from '../store/keys.ts';
import { agreeOnKey, currentIn, type KeyParts } from './agreement.ts';
import { KEY_SYNC_MS } from './key-watch.ts';
import type { Sealer } from './sealer.ts';

/** A key that the file has, and that nothing was ever sealed under. */
export function newKeyIn({ keyIds }: Sealer, records: readonly KeyRecord[]): string | undefined {
  const announced = records.find(({ usedFrom, retired }) => usedFrom === undefined && !retired);
  return announced?.id ?? keyIds.findLast((id) => !records.some((record) => record.id === id));
}

/** Has every node seal under the file's new key, if it has one. Refuses unless all of them hold it. */
export async function switchKey(sealer: Sealer, store: KeyParts): Promise<void> {
  const { keys } = store;
  const records = await agreeOnKey(sealer, store);
  const id = newKeyIn(sealer, records);
  if (id) {
    await keys.append(id, records, 'announced');
    // A node that has just been told to reload gets time to say so.
    const lacking = await stragglers(store, 3 * KEY_SYNC_MS, ({ keyIds }) => !keyIds.includes(id));
    if (lacking) {
      await keys.withdraw(id);
      throw refusal(
        `Key ${id} has not reached ${lacking}. Copy the key file there and reload with SIGHUP. ` +
          `A node that died is forgotten after ${HOLDER_LIFETIME_MS / 1000} s.`,
      );
    }
    await keys.activate(id);
    await agreeOnKey(sealer, store);
    if (sealer.currentId !== id) throw refusal('Another rotation is under way. Try again.');
  }
  const behind = await stragglers(
    store,
    HOLDER_LIFETIME_MS + KEY_SYNC_MS,
    ({ currentId }) => currentId !== sealer.currentId,
  );
  if (behind) throw refusal(`An older key is still in use on ${behind}. See the log there.`);
}

/**
 * When the last thing that users hold under a former key runs out: a hub cookie, a challenge, or
 * an enrolment form, which lasts as long as its session. Device cookies need no former key.
 */
export function heldUntil(
  id: string,
  records: readonly KeyRecord[],
  sessionLifetime: number,
): number | undefined {
  const used = records.filter(({ usedFrom }) => usedFrom !== undefined);
  const index = used.findIndex((record) => record.id === id);
  const replacedAt = index < 0 ? undefined : used[index + 1]?.usedFrom;
  const longest = Math.max(sessionLifetime, HUB_COOKIE_LIFETIME_MS);
  return replacedAt === undefined ? undefined : replacedAt + HOLDER_LIFETIME_MS + longest;
}

/** Throws if a node or a stored secret needs the key. */
export async function requireUnneeded(id: string, store: KeyParts): Promise<void> {
  if (currentIn(await store.keys.list())?.id === id) {
    throw refusal(`Key ${id} is in use. Run "tapgate key add" and "tapgate key rotate" first.`);
  }
  const sealing = await stragglers(store, 0, ({ currentId }) => currentId === id);
  if (sealing) throw refusal(`Key ${id} is still in use on ${sealing}. See the log there.`);
  const count = (await store.sealedValues.countByKey()).get(id);
  if (count) {
    throw refusal(`Key ${id} still encrypts ${count} of the secrets. Run "tapgate key rotate".`);
  }
}

/** The names of the nodes that are still `behind` when `patience` has run out. */
export async function stragglers(
  { keys }: KeyParts,
  patience: number,
  behind: (holder: Holder) => boolean,
): Promise<string> {
  const deadline = performance.now() + patience;
  for (;;) {
    const names = (await keys.holders()).filter(behind).map(({ name }) => name);
    if (names.length === 0 || performance.now() >= deadline) return names.join(', ');
    await setTimeout(100);
  }
}

export function refusal(message: string): Refusal {
  return new Refusal('not-changed', message);
}

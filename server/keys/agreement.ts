import type { KeyRecord } from '../store/keys.ts';
import type { Store } from '../store/store.ts';
import type { Sealer } from './sealer.ts';

export type KeyParts = Pick<Store, 'keys' | 'sealedValues'>;

/** The key to seal under: the last that was put to use. */
export function currentIn(records: readonly KeyRecord[]): KeyRecord | undefined {
  return records.findLast(({ usedFrom, retired }) => usedFrom !== undefined && !retired);
}

/**
 * The file supplies the keys and the database says which one seals, so nodes agree whatever the
 * order of their files. Throws unless the file has every key that is still needed.
 */
export async function agreeOnKey(sealer: Sealer, store: KeyParts): Promise<KeyRecord[]> {
  const records = await store.keys.list();
  const needed = records.flatMap(({ id, retired }) => (retired ? [] : id));
  requireKeys(sealer, needed);
  const retired = records.flatMap(({ id, retired }) => (retired ? id : []));
  const current = currentIn(records);
  if (current) {
    sealer.use(current.id, retired);
    return records;
  }

  // The database is new, or older than this table, or its key was abandoned.
  const stored = [...(await store.sealedValues.countByKey()).keys()];
  const usable = sealer.keyIds.filter((id) => !retired.includes(id));
  const first = usable.find((id) => stored.includes(id)) ?? usable[0];
  if (!first) throw new Error('Every key in the key file is retired. Run "tapgate key add".');
  if (!stored.includes(first)) requireKeys(sealer, stored);
  if (needed.includes(first)) await store.keys.activate(first);
  else await store.keys.append(first, records, 'used');
  return agreeOnKey(sealer, store);
}

function requireKeys({ keyIds }: Sealer, needed: readonly string[]): void {
  const missing = needed.filter((id) => !keyIds.includes(id));
  if (missing.length === 0) return;
  throw new Error(
    `This is the wrong key file for the database, which needs key ${missing.join(' and ')}; ` +
      `the file has ${keyIds.join(' and ')}. Copy the file from another node or from its backup. ` +
      'If the key is lost for good, see "tapgate key abandon --help".',
  );
}

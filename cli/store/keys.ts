import { existsSync } from 'node:fs';
import type { Config } from '../../server/config/config.ts';
import { figure } from '../../server/import/limits.ts';
import { agreeOnKey, currentIn } from '../../server/keys/agreement.ts';
import { newKeyFile, parseKeys, readKeyFile, withoutKey } from '../../server/keys/key-file.ts';
import { loadSealer } from '../../server/keys/load.ts';
import { resealAll } from '../../server/keys/reseal.ts';
import {
  heldUntil,
  newKeyIn,
  refusal,
  requireUnneeded,
  stragglers,
  switchKey,
} from '../../server/keys/rotation.ts';
import { rewritePrivately } from '../../server/private-file.ts';
import type { KeyRecord } from '../../server/store/keys.ts';
import type { Store } from '../../server/store/store.ts';
import { report, timeText } from '../administer.ts';
import { audited } from '../audit/audited.ts';
import type { AdminOptions } from '../conventions.ts';
import { ProgressBar } from '../progress.ts';

const pathOf = (config: Config): string => config.resolve(config.keyFile);

/** Works with the wrong file, or none, which is when it is needed most. */
export function list(options: AdminOptions): Promise<void> {
  return report(options, async (store, config) => {
    const inFile = await idsInFile(config);
    const [records, holders] = [await store.keys.list(), await store.keys.holders()];
    const counts = await store.sealedValues.countByKey();
    const ids = new Set([...records.map(({ id }) => id), ...counts.keys(), ...inFile]);
    const keys = [...ids].map((id) => {
      const state = stateOf(id, records, counts.has(id));
      const until = state === 'former' && heldUntil(id, records, config.sessions.lifetime);
      const secrets = counts.get(id) ?? 0;
      return { id, state, secrets, inFile: inFile.includes(id), neededUntil: until || undefined };
    });
    const nodes = holders.map(({ name, keyIds, currentId }) => ({ name, keyIds, currentId }));
    const lines = [
      ...keys.map(({ id, state, secrets, inFile, neededUntil }) =>
        [
          `${id}  ${state.padEnd(7)}  secrets: ${figure(secrets)}`,
          neededUntil && `needed until ${timeText(neededUntil)}`,
          !inFile && 'not in the key file',
        ]
          .filter(Boolean)
          .join('; '),
      ),
      ...nodes.map(
        (node) => `${node.name} holds ${node.keyIds.join(', ')}; uses ${node.currentId}`,
      ),
    ];
    return { data: { keys, nodes }, lines };
  });
}

export function add(options: AdminOptions): Promise<void> {
  return report(options, async (store, config) => {
    const path = pathOf(config);
    const next = 'Copy the file to every node, send each SIGHUP, then run "tapgate key rotate".';
    const sealer = existsSync(path) ? await loadSealer(config) : undefined;
    const waiting = sealer && newKeyIn(sealer, await agreeOnKey(sealer, store));
    if (waiting) return `${path} already has the new key ${waiting}. ${next}`;

    const [{ id, line }] = parseKeys(newKeyFile());
    const before = sealer ? `${(await readKeyFile(path)).trimEnd()}\n` : '';
    await audited(store, 'key add', { key: id }, () =>
      rewritePrivately(path, `${before}${line}\n`),
    );
    return `Added key ${id} to ${path}. ${sealer ? next : 'The file is new.'}`;
  });
}

export function rotate(options: AdminOptions): Promise<void> {
  return report(options, async (store, config) => {
    const sealer = await loadSealer(config, store);
    const key = newKeyIn(sealer, await store.keys.list()) ?? sealer.currentId;
    const bar = new ProgressBar();
    const { count, unreadable } = await audited(store, 'key rotate', { key }, async () => {
      await switchKey(sealer, store);
      const counts = await store.sealedValues.countByKey();
      const total = [...counts].reduce((sum, [id, some]) => (id === key ? sum : sum + some), 0);
      return resealAll(sealer, store, (done) =>
        bar.show('Sealing', done, Math.max(total, done, 1)),
      );
    }).finally(() => bar.clear());

    const lines = [`Key ${key} is in use. Secrets encrypted afresh: ${figure(count)}.`];
    if (unreadable.length > 0) {
      const some = unreadable.slice(0, 20).join(', ');
      throw new Error(`${lines[0]} ${unreadable.length} are damaged; remove them: ${some}.`);
    }
    const records = await store.keys.list();
    for (const { id } of records.filter(({ id, retired }) => !retired && id !== key)) {
      const until = heldUntil(id, records, config.sessions.lifetime) ?? Date.now();
      lines.push(`After ${timeText(until)}, run "tapgate key retire ${id}".`);
    }
    if (lines.length === 1) lines.push('To replace it, begin with "tapgate key add".');
    return { lines, data: { key, resealed: count } };
  });
}

export function retire(id: string, options: AdminOptions & { now?: boolean }): Promise<void> {
  return report(options, async (store, config) => {
    await loadSealer(config, store);
    const path = pathOf(config);
    const text = await readKeyFile(path);
    const key = parseKeys(text).find((one) => one.id === id);
    const records = await store.keys.list();
    const record = records.find((one) => one.id === id);
    if (!key && record?.retired) return `Key ${id} is already retired.`;
    if (!key) throw unknownKey();

    const kept = `${path}.${id}.retired`;
    await audited(store, 'key retire', { key: id, now: options.now }, async () => {
      await requireUnneeded(id, store);
      const until = heldUntil(id, records, config.sessions.lifetime) ?? 0;
      if (!options.now && !record?.retired && Date.now() < until) {
        throw refusal(
          `Users may hold hub cookies and forms under key ${id} until ${timeText(until)}. ` +
            'Retire it then or, if it has leaked, add --now.',
        );
      }
      await rewritePrivately(kept, `${key.line}\n`);
      await store.keys.retire(id);
      await rewritePrivately(path, withoutKey(text, key));
    });
    return (
      `Retired key ${id}. Copy ${path} to every node. ` +
      `Backups made until now need ${kept}: move it to where you keep keys.`
    );
  });
}

export function abandon(
  id: string,
  options: AdminOptions & { deleteSecrets?: boolean },
): Promise<void> {
  return report(options, async (store, config) => {
    const count = (await store.sealedValues.countByKey()).get(id) ?? 0;
    if (!count && !(await store.keys.list()).some((one) => one.id === id)) throw unknownKey();
    if ((await idsInFile(config)).includes(id)) {
      throw new Error(`Key ${id} is not lost: the key file has it. Use "tapgate key retire".`);
    }
    await requireNoHolder(id, store);
    if (!options.deleteSecrets) {
      throw new Error(
        `This would delete the secrets under key ${id} (${figure(count)}), and their users would ` +
          'have to enrol again. If no copy of the key is left, add --delete-secrets.',
      );
    }
    await audited(store, 'key abandon', { key: id, secrets: count }, async () => {
      await store.sealedValues.removeUnder(id);
      await store.keys.retire(id);
    });
    return `Abandoned key ${id}. Secrets deleted: ${figure(count)}.`;
  });
}

async function requireNoHolder(id: string, store: Store): Promise<void> {
  const names = await stragglers(store, 0, ({ keyIds }) => keyIds.includes(id));
  if (names) throw new Error(`Key ${id} is held by ${names}. Look for its file there, or stop it.`);
}

async function idsInFile(config: Config): Promise<readonly string[]> {
  return existsSync(pathOf(config)) ? (await loadSealer(config)).keyIds : [];
}

function stateOf(id: string, records: readonly KeyRecord[], hasSecrets: boolean): string {
  const record = records.find((one) => one.id === id);
  if (!record) return hasSecrets ? 'used' : 'new';
  if (record.retired) return 'retired';
  if (record.usedFrom === undefined) return 'new';
  return record === currentIn(records) ? 'current' : 'former';
}

/** It does not repeat the argument, which may be a key that was pasted by mistake. */
function unknownKey(): Error {
  return new Error('There is no key with that id. "tapgate key list" shows them.');
}

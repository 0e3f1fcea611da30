import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { messageOf } from '../../protocol/text.ts';
import { sealEmptyList } from '../../server/authenticators/otp/token-keeper.ts';
import { type Config, loadConfig } from '../../server/config/config.ts';
import { databaseLocation, openDatabase } from '../../server/database.ts';
import { figure } from '../../server/import/limits.ts';
import { agreeOnKey } from '../../server/keys/agreement.ts';
import { loadSealer } from '../../server/keys/load.ts';
import { newKeyIn } from '../../server/keys/rotation.ts';
import { isPostgresUrl } from '../../server/store/location.ts';
import { SCHEMA_VERSION } from '../../server/store/migrate.ts';
import { checkBackup, writeBackup } from '../../server/store/transfer/backup.ts';
import { isBackup } from '../../server/store/transfer/backup-file.ts';
import { copyDatabase, requireStopped, restoreBackup } from '../../server/store/transfer/load.ts';
import type { Counts } from '../../server/store/transfer/rows.ts';
import { render, report, timeText } from '../administer.ts';
import { audited } from '../audit/audited.ts';
import type { AdminOptions } from '../conventions.ts';

type Options = AdminOptions & { replace?: boolean };

export async function backup(file: string, options: Options): Promise<void> {
  const config = loadConfig(options.config);
  const source = await existingDatabase(config);
  if (!existsSync(dirname(file)))
    throw new Error(`The folder ${dirname(file)} does not exist. Make it first.`);
  if (existsSync(file)) {
    if (!(await isBackup(file)))
      throw new Error(`${file} exists, and is not a backup. Name another file.`);
    if (!options.replace) throw new Error(`${file} exists. Name another file, or add --replace.`);
  }
  const manifest = await wholly('No backup was written.', (signal) =>
    writeBackup(source, file, signal),
  );
  const lines = [`Backed up ${contents(manifest.counts)} to ${file}. The key file is not in it.`];

  // A full disk is a reason to take a backup, and opening the store would migrate an older one.
  try {
    if (manifest.version < SCHEMA_VERSION) throw new Error('the database is in an older format');
    const store = await openDatabase(config, Date.now);
    await audited(store, 'db backup', { file }, async () => {}).finally(() => store.close());
  } catch (error) {
    console.error(`The backup is good, but is not in the audit log: ${messageOf(error)}`);
  }
  console.log(render({ lines, data: manifest }, options));
}

export async function check(file: string, options: { json?: boolean }): Promise<void> {
  requireFile(file);
  const manifest = await checkBackup(file);
  const line = `${file} is a whole backup of ${timeText(manifest.takenAt)}, with ${contents(manifest.counts)}.`;
  console.log(render({ lines: [line], data: manifest }, options));
}

export async function restore(
  file: string,
  options: Options & { lostKey?: boolean },
): Promise<void> {
  const config = loadConfig(options.config);
  requireFile(file);
  const sealer = await loadSealer(config);
  const target = { location: databaseLocation(config), replace: options.replace ?? false };
  const data = await wholly('Nothing was restored.', (signal) =>
    restoreBackup(file, { ...target, signal }, (loaded, counts, takenAt) =>
      audited(loaded, 'db restore', { file, takenAt: timeText(takenAt) }, async () => {
        if (!options.lostKey) await config.using(['keyFile'], () => agreeOnKey(sealer, loaded));
        const distrusted = await loaded.spentCodes.distrust(Date.now(), (list) =>
          sealEmptyList(sealer, list),
        );
        const newerKey = !options.lostKey && newKeyIn(sealer, await loaded.keys.list());
        return { takenAt, counts, ...distrusted, newerKey: newerKey || undefined };
      }),
    ),
  );
  const lines = [
    `Restored ${contents(data.counts)} as of ${timeText(data.takenAt)}.`,
    'Everyone must log in again, and no device is remembered.',
    `Printed lists, now void: ${figure(data.lists)}. Counter tokens, which need two codes in a row once: ${figure(data.counters)}.`,
    'Before you serve, repeat what was disabled, removed or changed since then.',
  ];
  if (data.newerKey) {
    lines.push(
      `The backup’s key ${sealer.currentId} is in use, though the key file also has ${data.newerKey}. If the first was replaced, run "tapgate key rotate" before you serve.`,
    );
  }
  console.log(render({ lines, data }, options));
}

export async function copy(options: Options & { to: string }): Promise<void> {
  if (options.to.includes('://')) {
    throw new Error(
      '--to takes a configuration file, as other users can see a URL in an argument.',
    );
  }
  const from = await existingDatabase(loadConfig(options.config));
  const to = loadConfig(options.to);
  const target = { location: databaseLocation(to), replace: options.replace ?? false };
  if (from === target.location) {
    throw new Error(`Both configurations name one database. Change "database" in ${options.to}.`);
  }
  const sealer = await loadSealer(to);
  await report(options, async (source) => {
    const counts = await wholly('Nothing was copied.', async (signal) => {
      await requireStopped(source.keys, 'source database');
      return copyDatabase(from, { ...target, signal }, (loaded, counts) =>
        audited(loaded, 'db copy', { to: options.to }, async () => {
          await to.using(['keyFile'], () => agreeOnKey(sealer, loaded));
          await requireStopped(source.keys, 'source database');
          return counts;
        }),
      );
    });
    // Only now, or the target would hold this record too.
    await audited(source, 'db copy', { to: options.to }, async () => {}).catch((error) =>
      console.error(`The copy is good, but is not in the source’s audit log: ${messageOf(error)}`),
    );
    const lines = [
      `Copied ${contents(counts)}. Serve with ${options.to} from now on.`,
      'Never serve from the old database again: logouts and used codes would come back.',
    ];
    return { lines, data: { counts } };
  });
}

/** Opening a mistyped path would make an empty database. */
export function existingDatabase(config: Config): Promise<string> {
  const location = databaseLocation(config);
  return config.using(['database'], () => {
    if (!isPostgresUrl(location)) requireFile(location);
    return location;
  });
}

function requireFile(path: string): void {
  if (!existsSync(path)) throw new Error(`${path} does not exist. Correct the path.`);
}

/** Turns Ctrl-C into a failure, so that drafts are removed. A second one ends the process. */
async function wholly<T>(otherwise: string, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  const abort = (): void => controller.abort(new Error('Interrupted.'));
  process.once('SIGINT', abort).once('SIGTERM', abort);
  try {
    return await work(controller.signal);
  } catch (error) {
    throw new Error(`${messageOf(error)}\n${otherwise}`);
  } finally {
    process.off('SIGINT', abort).off('SIGTERM', abort);
  }
}

function contents(counts: Counts): string {
  const rows = Object.values(counts).reduce((sum, count) => sum + count, 0);
  const { accounts = 0, otp_tokens: tokens = 0 } = counts;
  return `${figure(rows)} rows (accounts: ${figure(accounts)}; tokens: ${figure(tokens)})`;
}

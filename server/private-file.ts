import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { chmod, chown, open, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';

/**
 * Has `fill` write a file that only its owner can read, and puts it at `path` whole or not at all,
 * even across a power cut.
 */
export async function createPrivately<T>(
  path: string,
  fill: (draft: string) => Promise<T>,
): Promise<T> {
  const draft = `${path}.${randomBytes(4).toString('hex')}.partial`;
  await writeFile(draft, '', { mode: 0o600, flag: 'wx' });
  try {
    const result = await fill(draft);
    await flush(draft);
    await rename(draft, path);
    // Windows cannot open a folder.
    if (process.platform !== 'win32') await flush(dirname(path));
    return result;
  } finally {
    await rm(draft, { force: true });
  }
}

/** Keeps a link, an owner and a mode, so that root's edit does not lock the service out. */
export async function rewritePrivately(path: string, text: string): Promise<void> {
  const before = existsSync(path) ? await stat(path) : undefined;
  await createPrivately(before ? await realpath(path) : path, async (draft) => {
    await writeFile(draft, text);
    if (!before) return;
    await chown(draft, before.uid, before.gid);
    await chmod(draft, before.mode);
  });
}

async function flush(path: string): Promise<void> {
  const file = await open(path, process.platform === 'win32' ? 'r+' : 'r');
  await file.sync().finally(() => file.close());
}

import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

/**
 * True once for each new user. Someone with settings of their own is not new; a policy's servers do
 * not count, so an empty file notes that the welcome has been given.
 */
export function claimFirstStart(settingsPath: string): boolean {
  const folder = dirname(settingsPath);
  const note = join(folder, 'welcomed');
  if (existsSync(settingsPath) || existsSync(note)) return false;
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  writeFileSync(note, '');
  return true;
}

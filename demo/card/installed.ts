import { existsSync } from 'node:fs';
import { machine } from 'node:os';
import { delimiter, join } from 'node:path';

/** PATH, and the folders that Debian leaves out of an ordinary user's. */
export function programPath(): string {
  return [process.env.PATH, '/usr/sbin', '/sbin'].filter(Boolean).join(delimiter);
}

/** Looks for the first of these relative paths where Debian, Fedora, Arch and Homebrew install. */
export function findLibrary(...names: string[]): string | undefined {
  const folders = [
    `/usr/lib/${machine()}-linux-gnu`,
    '/usr/lib64',
    '/usr/lib',
    '/usr/local/lib',
    '/opt/homebrew/lib',
  ];
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
}

import { readFile, stat } from 'node:fs/promises';
import { parseAcl } from '../../protocol/acl.ts';
import { messageOf } from '../../protocol/text.ts';

const MAX_BYTES = 16 * 1024 * 1024;

export class AclFiles {
  readonly #read = new Map<string, { version: string; users: Set<string> }>();

  /** A file that cannot be read admits nobody: whoever broke it may have been removing someone. */
  async lists(path: string, user: string): Promise<boolean> {
    try {
      // Only ASCII is folded, or the Kelvin sign would pass for a `k`.
      return (await this.#users(path)).has(
        user.replace(/[A-Z]/g, (letter) => letter.toLowerCase()),
      );
    } catch (error) {
      throw new Error(`The ACL file ${path} cannot be used. ${messageOf(error)}`);
    }
  }

  async #users(path: string): Promise<Set<string>> {
    const file = await stat(path);
    if (!file.isFile() || file.size > MAX_BYTES)
      throw new Error('It must be a file of at most 16 MB.');
    const version = [file.size, file.mtimeMs, file.ctimeMs, file.ino].join();
    const known = this.#read.get(path);
    if (known?.version === version) return known.users;
    const users = new Set(parseAcl(await readFile(path)));
    this.#read.set(path, { version, users });
    return users;
  }
}

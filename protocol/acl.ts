import { decodeText } from './text.ts';
import { USER_NAME } from './user-name.ts';

/** The user names of an ACL file, in lower case: one a line, with `#` starting a comment. */
export function parseAcl(bytes: Uint8Array): string[] {
  const users = new Set<string>();
  for (const [index, line] of decodeText(bytes).split('\n').entries()) {
    // A `#` within a word starts no comment, or `ab#c` would admit `ab`.
    const name = line.replace(/(^|\s)#.*/s, '').trim();
    if (!name) continue;
    // The line is not quoted, because the wrong file may have been named, and may hold secrets.
    if (!USER_NAME.test(name)) {
      throw new Error(
        `Line ${index + 1} is not a user name. Write one name a line, of up to 128 letters, digits and . _ @ + -, and start a comment with #.`,
      );
    }
    users.add(name.toLowerCase());
  }
  return [...users];
}

import { hash, hkdfSync, randomBytes } from 'node:crypto';
import { readFile, stat } from 'node:fs/promises';
import { decodeText } from '../../protocol/text.ts';

const KEY_LINE = /^tapgate-key-v1:([\w-]{43})$/;
const MAX_BYTES = 16 * 1024;

export interface Key {
  /** Public: it names the key in sealed values, messages and the database. */
  id: string;
  cipherKey: Buffer;
  digestKey: Buffer;
  line: string;
}

/** A file of one key, which is also a line to add to a file of several. */
export function newKeyFile(): string {
  return `tapgate-key-v1:${randomBytes(32).toString('base64url')}\n`;
}

export async function readKeyFile(path: string): Promise<string> {
  if ((await stat(path)).size > MAX_BYTES) throw notAKey('The file is over 16 kB, so it');
  return decodeText(await readFile(path));
}

/** One key a line. Blank lines and `#` comments are passed over. No message quotes a line. */
export function parseKeys(text: string): [Key, ...Key[]] {
  const keys = new Map<string, Key>();
  for (const [index, untrimmed] of text.split('\n').entries()) {
    const line = untrimmed.trim();
    if (!line || line.startsWith('#')) continue;
    const encoded = KEY_LINE.exec(line)?.[1];
    if (!encoded) throw notAKey(`Line ${index + 1}`);
    const cipherKey = Buffer.from(encoded, 'base64url');
    const id = hash('sha256', cipherKey, 'hex').slice(0, 8);
    const digestKey = Buffer.from(hkdfSync('sha256', cipherKey, '', 'tapgate digest', 32));
    keys.set(id, { id, cipherKey, digestKey, line });
  }
  const [first, ...rest] = keys.values();
  if (!first) throw notAKey('An empty file');
  return [first, ...rest];
}

export function withoutKey(text: string, { line }: Key): string {
  const lines = text.split('\n');
  return lines.filter((one) => one.trim() !== line).join('\n');
}

function notAKey(subject: string): Error {
  return new Error(`${subject} is not a Tapgate key. Restore the one that "tapgate init" made.`);
}

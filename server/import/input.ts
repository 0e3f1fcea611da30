import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { decodeText } from '../../protocol/text.ts';
import { figure, LIST_LIMITS, MAX_FILE_BYTES } from './limits.ts';

const NOT_TEXT = [
  ['504b0304', 'This is an Excel workbook or a ZIP archive. Save it as "CSV UTF-8", or unpack it.'],
  ['d0cf11e0', 'This is an Excel workbook. Save it as "CSV UTF-8".'],
  ['1f8b', 'This file is compressed with gzip. Unpack it first.'],
] as const;

const UNREADABLE: Record<string, string> = {
  ENOENT: 'does not exist. Correct the path.',
  EISDIR: 'is a folder. Name a file in it.',
  EACCES: 'may not be read by this user. Change its permissions.',
};

/** The file's text, with `\n` ending its lines. It may be a pipe, which keeps seeds off the disk. */
export async function readText(file: string): Promise<string> {
  const bytes = await readBytes(file).catch((error: NodeJS.ErrnoException) => {
    const cause = UNREADABLE[error.code ?? ''];
    throw cause ? new Error(`${file} ${cause}`) : error;
  });
  const start = bytes.toString('hex', 0, 4);
  for (const [magic, message] of NOT_TEXT) if (start.startsWith(magic)) throw new Error(message);

  const text = decodeText(bytes);
  if (text.includes('\0'))
    throw new Error(`${file} is not UTF-8 or UTF-16 text. Save it as UTF-8.`);
  if (!/\S/.test(text)) throw new Error(`${file} is empty.`);
  // Old Windows programs end a file with Ctrl-Z.
  return text.endsWith('\x1a') ? text.slice(0, -1) : text;
}

async function readBytes(file: string): Promise<Buffer> {
  const tooLarge = new Error(`${file} is larger than ${MAX_FILE_BYTES >> 20} MB. Split it.`);
  if ((await stat(file)).size > MAX_FILE_BYTES) throw tooLarge;
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of createReadStream(file, { highWaterMark: 1 << 20 })) {
    size += chunk.length;
    if (size > MAX_FILE_BYTES) throw tooLarge;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** The lines of a CSV file or a list, if it is within the limits. */
export function linesOf(text: string): string[] {
  const { characters, lines: maxLines, lineLength } = LIST_LIMITS;
  const lines = text.length > characters ? undefined : text.split('\n', maxLines + 1);
  if (!lines || lines.length > maxLines) {
    const limit = `${characters >> 20} MB or ${figure(maxLines)} lines`;
    throw new Error(`The file has more than ${limit}. Split it into several.`);
  }
  const long = lines.findIndex((line) => line.length > lineLength) + 1;
  if (long) {
    throw new Error(
      `Line ${long} has more than ${figure(lineLength)} characters. Give each entry its own line.`,
    );
  }
  return lines;
}

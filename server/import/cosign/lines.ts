import { readFileSync, realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import { codeOf, decodeText, messageOf, printable } from '../../../protocol/text.ts';
import { figure } from '../limits.ts';

const LIMITS = { bytes: 2 * 1024 * 1024, files: 5000, depth: 16, lines: 10_000, lineLength: 4096 };

const UNREADABLE: Record<string, string> = {
  ENOENT: 'It does not exist. Correct the path, or put the file there.',
  EACCES: 'This user may not read it. Change its permissions.',
};

export interface Line {
  file: string;
  number: number;
  keyword: string;
  values: string[];
}

export const placeOf = ({ file, number }: Line): string => `${printable(file)}:${number}`;

/** CoSign knows no quotes, no continued lines and no comment after a value. */
function splitLines(text: string, file: string): Line[] {
  return text.split('\n').flatMap((content, index) => {
    const [keyword, ...values] = content.split(/[ \t]+/).filter(Boolean);
    if (!keyword || keyword.startsWith('#')) return [];
    if (content.length > LIMITS.lineLength) {
      const limit = figure(LIMITS.lineLength);
      throw new Error(`Line ${index + 1} has more than ${limit} characters. Shorten it.`);
    }
    return [{ file, number: index + 1, keyword, values }];
  });
}

/** Reads one configuration's files. They share the limits, so repeated includes cannot multiply. */
export class ConfFiles {
  readonly #used = { bytes: 0, files: 0, lines: 0 };

  /** A failed include ends the import: the lines that it hides could be the restricting ones. */
  withIncludes(file: string, from?: Line, open: readonly string[] = []): Line[] {
    const lines = this.#read(file, from);
    const identity = realpathSync(file);
    if (from && open.includes(identity)) {
      throw new Error(`${placeOf(from)}: ${printable(file)} includes itself. Remove this line.`);
    }
    if (from && open.length > LIMITS.depth) {
      throw new Error(`${placeOf(from)}: Includes are over ${LIMITS.depth} deep. Merge some.`);
    }
    return lines.flatMap((line) => {
      const [path, ...extra] = line.values;
      if (line.keyword !== 'include' || !path || extra.length) return [line];
      return this.withIncludes(beside(line, path), line, [...open, identity]);
    });
  }

  namedBy(line: Line, path: string): Line[] {
    return this.#read(beside(line, path));
  }

  #read(file: string, from?: Line): Line[] {
    try {
      const status = statSync(file);
      if (!status.isFile()) throw new Error('It is not a plain file. Name one.');
      this.#spend('files', 1);
      this.#spend('bytes', status.size);
      const text = decodeText(readFileSync(file));
      if (text.includes('\0')) throw new Error('It is not text. Save it as UTF-8.');
      // Old Windows programs end a file with Ctrl-Z.
      const lines = splitLines(text.endsWith('\x1a') ? text.slice(0, -1) : text, file);
      this.#spend('lines', lines.length);
      return lines;
    } catch (error) {
      const cause = printable(`${file}: ${UNREADABLE[codeOf(error)] ?? messageOf(error)}`);
      throw new Error(from ? `${placeOf(from)}: ${cause}` : cause);
    }
  }

  #spend(unit: 'bytes' | 'files' | 'lines', count: number): void {
    this.#used[unit] += count;
    if (this.#used[unit] <= LIMITS[unit]) return;
    const limit = `${figure(LIMITS[unit])} ${unit}`;
    throw new Error(`With it, the configuration has more than ${limit}. Import it in parts.`);
  }
}

const beside = ({ file }: Line, path: string): string =>
  isAbsolute(path) ? path : join(dirname(file), path);

import { printable } from '../../protocol/text.ts';
import { figure } from './limits.ts';

const FAULTS_SHOWN = 20;

/** What is wrong with one row. Any other error ends the import at once. */
export class RowFault extends Error {}

export interface Fault {
  line: number;
  message: string;
}

export class BadRows extends Error {
  readonly faults: readonly Fault[];

  constructor(faults: readonly Fault[]) {
    const lines = faults
      .slice(0, FAULTS_SHOWN)
      .map(({ line, message }) => `Line ${line}: ${message}`);
    const rest = faults.length - lines.length;
    super([...lines, ...(rest ? [`… and ${figure(rest)} more.`] : [])].join('\n'));
    this.faults = faults;
  }
}

export type Progress = (stage: string, done: number, total: number) => void;

/** What an import has to tell: how far it is, which rows are bad, and what it passed over. */
export class Report {
  readonly progress: Progress;
  readonly notes = new Set<string>();
  readonly #faults: Fault[] = [];

  constructor(progress: Progress = () => {}) {
    this.progress = progress;
  }

  /** Undefined if the row is bad. The import goes on, so that one run names all such rows. */
  row<T>(line: number, read: () => T, prefix = ''): T | undefined {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof RowFault)) throw error;
      this.#faults.push({ line, message: prefix + error.message });
      return undefined;
    }
  }

  /** What `read` makes of each good row. */
  rows<Row extends { line: number }, T>(stage: string, rows: Row[], read: (row: Row) => T): T[] {
    return rows.flatMap((row, index) => {
      this.progress(stage, index + 1, rows.length);
      const result = this.row(row.line, () => read(row));
      return result === undefined ? [] : [result];
    });
  }

  requireNoFaults(): void {
    if (this.#faults.length) throw new BadRows(this.#faults.toSorted((a, b) => a.line - b.line));
  }
}

/** A name from the file, such as a heading or an algorithm, for a message. */
export function named(text: string): string {
  return `"${printable(text.length > 80 ? `${text.slice(0, 80)}…` : text)}"`;
}

/** A value from the file. A seed may have slipped into any column, so none that could be is shown. */
export function quoted(text: string): string {
  return /[a-z\d]{16}|secret=/i.test(text.replace(/[\s:+/-]/g, '')) ? '(not shown)' : named(text);
}

import { parse } from 'csv-parse/sync';
import { HEAD_LINES } from './limits.ts';

const DELIMITERS = [',', ';', '\t', '|'];

export const USER_HEADINGS = [
  'user',
  'username',
  'userid',
  'uid',
  'login',
  'loginname',
  'account',
  'accountname',
  'samaccountname',
  'netid',
];

export interface Layout<Column extends string> {
  /** Each column's headings, in small letters and digits only. */
  columns: Record<Column, readonly string[]>;
  /** A header has at least one of these. */
  required: readonly Column[];
  /** What to say if there is no header. */
  help: string;
}

export interface Header<Column extends string> {
  line: number;
  delimiter: string;
  headings: string[];
  /** Undefined where a heading means nothing to us. */
  columns: (Column | undefined)[];
}

/** Of the first lines and the usual delimiters, the pair that shows the most known headings. */
export function findHeader<Column extends string>(
  lines: string[],
  layout: Layout<Column>,
): Header<Column> {
  const known = new Map<string, Column>();
  for (const column in layout.columns) {
    for (const heading of layout.columns[column]) known.set(heading, column);
  }
  const declared = declaredDelimiter(lines[0] ?? '');
  const candidates = lines.slice(0, HEAD_LINES).flatMap((text, index) =>
    (declared ? [declared] : DELIMITERS).map((delimiter) => {
      const headings = cellsOf(text, delimiter);
      const columns = headings.map((heading) => known.get(folded(heading)));
      return { line: index + 1, delimiter, headings, columns };
    }),
  );
  const score = ({ columns }: Header<Column>): number => new Set(columns.filter(Boolean)).size;
  const [header] = candidates
    .filter(({ columns }) => layout.required.some((column) => columns.includes(column)))
    .sort((a, b) => score(b) - score(a));
  if (!header) throw new Error(layout.help);

  const twice = header.columns.find((column, at) => column && header.columns.indexOf(column) < at);
  if (twice) {
    const both = header.headings.filter((_, at) => header.columns[at] === twice).join('" and "');
    throw new Error(`Line ${header.line}: The columns "${both}" mean the same. Remove one.`);
  }
  return header;
}

/** Excel's `sep=;`. */
export function declaredDelimiter(line: string): string | undefined {
  return /^"?sep=([^"])/i.exec(line)?.[1];
}

/** None if the line is no row on its own. */
export function cellsOf(line: string, delimiter: string): string[] {
  try {
    return parse(line, { delimiter, trim: true, relax_quotes: true })[0] ?? [];
  } catch {
    return [];
  }
}

/** Keeps what could be a delimiter, or "serial;hex" would pass for one heading. */
function folded(heading: string): string {
  return heading.toLowerCase().replace(/(?![,;\t|])[^\p{L}\p{N}]/gu, '');
}

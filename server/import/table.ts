import { CsvError, parse } from 'csv-parse/sync';
import { cellsOf, declaredDelimiter, findHeader, type Header, type Layout } from './header.ts';
import { linesOf } from './input.ts';
import { LIST_LIMITS, requireRowCount } from './limits.ts';
import { named, type Report, RowFault } from './report.ts';

export interface Row<Column extends string> {
  line: number;
  /** Trimmed, and absent if empty. */
  cells: Partial<Record<Column, string>>;
  /** The columns whose cell had spaces around it. */
  trimmed: Column[];
}

/** Reads a CSV file with a header, as people and spreadsheets write it. */
export function readTable<Column extends string>(
  text: string,
  layout: Layout<Column>,
  report: Report,
): Row<Column>[] {
  const lines = linesOf(text);
  const header = findHeader(lines, layout);
  passTitle(lines, header, report);
  const unknown = header.headings.filter((heading, at) => heading && !header.columns[at]);
  if (unknown.length) report.notes.add(`Ignored columns: ${unknown.map(named).join(', ')}.`);

  const rows: Row<Column>[] = [];
  let count = 0;
  eachRecord(lines, header, (cells, line) => {
    report.progress('Reading', line, lines.length);
    if (cells.every((cell) => !cell.trim())) return;
    requireRowCount(++count);
    report.row(line, () => rows.push(toRow(cells, line, header)));
  });
  if (count === 0) throw new Error('The file has a header, but no rows below it.');
  return rows;
}

function passTitle(lines: string[], header: Header<string>, report: Report): void {
  for (const [index, text] of lines.slice(0, header.line - 1).entries()) {
    const cells = cellsOf(text, header.delimiter);
    const filled = cells.filter(Boolean).length;
    if (filled === 0 || declaredDelimiter(text)) continue;
    // Sorting a sheet together with its header leaves rows above it.
    if (filled > 1 && cells.length >= header.columns.length && !text.startsWith('#')) {
      throw new Error(
        `Line ${index + 1} looks like a row, but is above the header. Move it down, or remove it.`,
      );
    }
    report.notes.add(`Ignored the text above the header in line ${header.line}.`);
  }
}

function eachRecord(
  lines: string[],
  { line: headerLine, delimiter }: Header<string>,
  take: (cells: string[], line: number) => void,
): void {
  // Spaces may belong to a password, unless the header shows that they are only layout.
  const spaced = lines[headerLine - 1]?.split(delimiter).some((cell) => cell !== cell.trim());
  // The parser is slow to pass over rows of another width, such as these.
  const body = lines.slice(headerLine).map((line) => (line.trim() ? line : ''));
  let ended = headerLine;
  try {
    parse(body.join('\n'), {
      delimiter,
      record_delimiter: '\n',
      trim: spaced === true,
      relax_quotes: true,
      relax_column_count: true,
      skip_empty_lines: true,
      max_record_size: LIST_LIMITS.lineLength * 4,
      on_record(cells, context) {
        ended = headerLine + context.lines;
        take(cells, ended - (cells.join('').split('\n').length - 1));
        return null;
      },
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    // The library's own message quotes the cell, which may be a secret.
    const line = lines.findIndex((text, index) => index >= ended && text.trim()) + 1;
    throw new Error(
      `Line ${line}: A quotation mark is not closed where its cell ends. Close it, and double any inside the cell.`,
    );
  }
}

function toRow<Column extends string>(
  cells: string[],
  line: number,
  { columns, headings }: Header<Column>,
): Row<Column> {
  if (cells.slice(headings.findLastIndex(Boolean) + 1).some((cell) => cell.trim())) {
    throw new RowFault(
      'The row has more cells than the header. Put quotes around a cell that holds the delimiter.',
    );
  }
  const row: Row<Column> = { line, cells: {}, trimmed: [] };
  for (const [at, column] of columns.entries()) {
    // ="00123" is how exports stop Excel from taking text for a number.
    const cell = cells[at]?.trim().replace(/^="(.*)"$/, '$1');
    if (!column || !cell) continue;
    if (/^\d([.,]\d+)?E\+[1-9]\d+$/i.test(cell)) {
      throw new RowFault(
        `A spreadsheet has rounded "${headings[at]}" to a number like 1.23E+11, and digits are lost. Go back to the original file, and format that column as text.`,
      );
    }
    row.cells[column] = cell;
    if (cells[at] !== cells[at]?.trim()) row.trimmed.push(column);
  }
  return row;
}

import { stringify } from 'csv-stringify/sync';
import { printable } from '../../protocol/text.ts';
import type { AuditRecord } from './event.ts';

export interface Format {
  heading: string;
  lines(records: readonly AuditRecord[]): string;
}

const FIELDS = [
  'event',
  'outcome',
  'user',
  'address',
  'site',
  'method',
  'reason',
  'actor',
  'node',
] as const;

const CSV = { record_delimiter: 'windows', escape_formulas: true } as const;

export const FORMATS: Record<'text' | 'csv' | 'jsonl', Format> = {
  text: { heading: '', lines: (records) => records.map(textLine).join('') },
  jsonl: { heading: '', lines: (records) => records.map(jsonLine).join('') },
  csv: {
    // Without the mark, Excel does not read it as UTF-8.
    heading: stringify([['time (UTC)', ...FIELDS, 'count', 'details', 'id']], {
      ...CSV,
      bom: true,
    }),
    lines: (records) => stringify(records.map(csvRow), CSV),
  },
};

function textLine(record: AuditRecord): string {
  const { at, event, outcome, user = '-', address, site, method, reason, actor, count } = record;
  const facts = [
    ...Object.entries({ reason, method, site, address, actor, node: actor && record.node }),
    ...Object.entries({ count: count > 1 ? count : undefined }),
    ...Object.entries(record.details ?? {}),
  ].flatMap(([name, fact]) => (fact === undefined ? [] : `${name}=${word(String(fact))}`));
  const time = new Date(at).toISOString().replace(/\.\d+/, '');
  const columns = [time, event.padEnd(16), outcome.padEnd(7), word(user).padEnd(12), ...facts];
  return `${oneLine(columns.join(' ')).trimEnd()}\n`;
}

/** In quotes if it could pass for more than one. */
function word(text: string): string {
  return /^[\w@:/.,+-]+$/.test(text) ? text : JSON.stringify(text);
}

function jsonLine(record: AuditRecord): string {
  const { at, seq: _seq, ...rest } = record;
  const time = new Date(at).toISOString();
  return `${oneLine(JSON.stringify({ version: 1, id: idOf(record), time, ...rest }))}\n`;
}

function csvRow(record: AuditRecord): (string | number)[] {
  const { at, count, details } = record;
  // Spreadsheets take this form for a time, and one with T and Z for text.
  const time = new Date(at).toISOString().slice(0, 19).replace('T', ' ');
  const texts = FIELDS.map((name) => cell(record[name]));
  return [time, ...texts, count, cell(details && JSON.stringify(details)), idOf(record)];
}

/** The library guards a cell's first character. Some locales' Excel also starts a cell at a semicolon. */
function cell(text = ''): string {
  return oneLine(text)
    .trim()
    .replace(/;(?=[\s"]*[=+\-@])/g, ";'");
}

/** Editors, and some readers of JSON lines, also end a line at Unicode's own separators. */
function oneLine(text: string): string {
  return printable(text).replace(/[\u2028\u2029]/g, ' ');
}

function idOf({ at, seq }: AuditRecord): string {
  return `${at}-${seq}`;
}

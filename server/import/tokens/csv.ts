import type { Generator } from '../../../protocol/oath.ts';
import { type Layout, USER_HEADINGS } from '../header.ts';
import { quoted, type Report, RowFault } from '../report.ts';
import { type Row, readTable } from '../table.ts';
import { type Draft, type Fields, kindIn, toDraft } from './draft.ts';
import { decodeSeed, detectEncoding, type SeedEncoding } from './seeds.ts';

const SEED_HEADINGS = ['seed', 'secret', 'secretkey', 'sharedsecret', 'key', 'otpkey', 'otpsecret'];
const seedIn = (encoding: string): string[] =>
  SEED_HEADINGS.flatMap((heading) => [heading + encoding, encoding + heading]);

const COLUMNS = {
  seed: SEED_HEADINGS,
  hex: seedIn('hex'),
  base32: seedIn('base32'),
  serial: ['serial', 'serialnumber', 'serialno', 'serialnr', 'sn', 'tokenserial'],
  user: [...USER_HEADINGS, 'owner', 'upn'],
  type: ['type', 'tokentype'],
  kind: ['kind', 'mode', 'otptype', 'oathtype'],
  algorithm: ['algorithm', 'algo', 'hash', 'hashalgorithm', 'hashlib'],
  digits: ['digits', 'length', 'otplength', 'otplen', 'codelength', 'responselength'],
  period: ['period', 'interval', 'timeinterval', 'timestep', 'step', 'periodseconds', 'periods'],
  counter: ['counter', 'count', 'movingfactor', 'eventcounter'],
  drift: ['drift', 'timedrift'],
  label: ['label', 'description'],
};
type Column = keyof typeof COLUMNS;
type Cells = Row<Column>['cells'];

const LAYOUT: Layout<Column> = {
  columns: COLUMNS,
  required: ['seed', 'hex', 'base32'],
  help: 'This is neither PSKC, nor a list of otpauth:// addresses, nor CSV with a "seed" column. A CSV file needs a header, such as: serial,seed,user',
};

export interface CsvOptions {
  seedEncoding?: SeedEncoding | undefined;
}

export function readTokenTable(text: string, options: CsvOptions, report: Report): Draft[] {
  const rows = readTable(text, LAYOUT, report);
  const seeds = rows.flatMap(({ cells }) => cells.seed ?? []);
  let encoding = options.seedEncoding;
  if (!encoding && seeds.length) {
    encoding = detectEncoding(seeds);
    report.notes.add(`The seeds were read as ${encoding}.`);
  }
  return report.rows('Decoding', rows, ({ line, cells }) =>
    toDraft(line, fieldsOf(cells, secretOf(cells, encoding))),
  );
}

function secretOf({ seed, hex, base32 }: Cells, encoding: SeedEncoding | undefined): Uint8Array {
  const [secret, ...others] = [
    ...(seed && encoding ? [decodeSeed(seed, encoding)] : []),
    ...(hex ? [decodeSeed(hex, 'hex')] : []),
    ...(base32 ? [decodeSeed(base32, 'base32')] : []),
  ];
  if (!secret) throw new RowFault('The row has no seed. Fill it in, or remove the row.');
  if (others.some((other) => Buffer.compare(secret, other) !== 0)) {
    throw new RowFault('The row has two seeds that differ. Remove the wrong column.');
  }
  return secret;
}

/** Vendors write "TOTP" under "type" or "algorithm" as often as in a column of its own. */
function fieldsOf(cells: Cells, secret: Uint8Array): Fields {
  const unlessKind = (text: string | undefined): string | undefined =>
    kindIn(text) ? undefined : text;
  return {
    ...cells,
    secret,
    kind: kindOf(cells),
    type: unlessKind(cells.type),
    algorithm: unlessKind(cells.algorithm),
  };
}

function kindOf({ kind, type, algorithm, counter, period }: Cells): Generator['kind'] {
  if (kind && !kindIn(kind)) throw new RowFault(`The kind ${quoted(kind)} must be TOTP or HOTP.`);
  const [named, another] = new Set([kind, type, algorithm].flatMap((text) => kindIn(text) ?? []));
  if (another) throw new RowFault('The row says both TOTP and HOTP. Correct one.');
  if (named) return named;
  if (counter && period) {
    throw new RowFault('The row has a counter and a period. Add a "kind" column: TOTP or HOTP.');
  }
  return counter ? 'hotp' : 'totp';
}

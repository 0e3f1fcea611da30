import { parseUrl } from '../../../protocol/origins.ts';
import { linesOf } from '../input.ts';
import { HEAD_LINES, requireRowCount } from '../limits.ts';
import { quoted, type Report, RowFault } from '../report.ts';
import { type Draft, type Fields, kindIn, shortLabel, toDraft } from './draft.ts';
import { decodeSeed } from './seeds.ts';

const ADDRESS = /^\s*"?otpauth(-migration)?:/i;

export function isAddressList(text: string): boolean {
  return text.split('\n', HEAD_LINES).some((line) => ADDRESS.test(line));
}

export function readAddressList(text: string, report: Report): Draft[] {
  const rows = linesOf(text)
    // A spreadsheet quotes a line that has a comma in it.
    .map((line, index) => ({ line: index + 1, address: line.trim().replace(/^"(.*)"$/, '$1') }))
    .filter(({ address }) => address && !address.startsWith('#'));
  // A mistyped first address must not pass for a title.
  const first = rows.findIndex(
    ({ address }) => /:\/|secret=/i.test(address) || ADDRESS.test(address),
  );
  if (first > 0) report.notes.add(`Ignored the text above line ${rows[first]?.line}.`);
  requireRowCount(rows.length - first);
  return report.rows('Reading', rows.slice(first), ({ line, address }) =>
    toDraft(line, fieldsOfAddress(address)),
  );
}

/** The account in the address's label is the user. */
function fieldsOfAddress(address: string): Fields {
  const url = parseUrl(address.replaceAll('&amp;', '&'));
  if (url?.protocol === 'otpauth-migration:') {
    throw new RowFault('This is an export of Google Authenticator. Convert it to otpauth://.');
  }
  if (url?.protocol !== 'otpauth:' || /otpauth:\/\//i.test(address.slice(1))) {
    throw new RowFault('Write one otpauth:// address on each line, or start a comment with #.');
  }
  const kind = kindIn(url.host);
  if (!kind) throw new RowFault(`The kind ${quoted(url.host)} must be totp or hotp.`);
  if (url.hash) throw new RowFault('A # cuts the address short. Write it as %23.');

  const given = parametersOf(url);
  const seed = given.get('secret');
  if (!seed) throw new RowFault('The address has no "secret". Check that it is whole.');
  if (given.has('encoder')) throw new RowFault('Only decimal codes work; this has an "encoder".');
  const [, issuer, account] = /^(?:(.*):)?(.*)$/s.exec(labelOf(url)) ?? [];
  return {
    kind,
    secret: decodeSeed(seed, 'base32'),
    user: account?.trim(),
    label: shortLabel(given.get('issuer') ?? issuer),
    serial: given.get('serial'),
    algorithm: given.get('algorithm'),
    digits: given.get('digits'),
    period: given.get('period'),
    counter: given.get('counter'),
  };
}

function parametersOf(url: URL): Map<string, string> {
  const given = new Map<string, string>();
  for (const [spelling, value] of url.searchParams) {
    const name = spelling.toLowerCase();
    if (given.has(name)) throw new RowFault(`The address has ${quoted(name)} twice. Remove one.`);
    if (value.trim()) given.set(name, value.trim());
  }
  return given;
}

function labelOf(url: URL): string {
  try {
    return decodeURIComponent(url.pathname.slice(1));
  } catch {
    throw new RowFault('The label has a % that starts no UTF-8 character. Write % as %25.');
  }
}

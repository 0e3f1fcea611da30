import { named, RowFault } from '../../report.ts';
import { type Element, find, textAt } from './xml.ts';

export interface PolicyOptions {
  now: number;
  /** A stored token has no end date, so the administrator must agree to drop the file's. */
  ignoreExpiry?: boolean | undefined;
}

const UNDERSTOOD = ['StartDate', 'ExpiryDate', 'KeyUsage', 'PINPolicy'];

/** RFC 6030 forbids the use of a key whose policy is not understood in full. */
export function requirePolicy(keyPackage: Element, options: PolicyOptions): void {
  const policy = find(keyPackage, 'Key', 'Policy');
  const rules = policy?.children ?? [];
  const unknown = rules.find(({ name }) => !UNDERSTOOD.includes(name));
  if (unknown) throw unenforceable(named(unknown.name));

  const uses = rules.filter(({ name }) => name === 'KeyUsage').map(({ text }) => text.trim());
  if (uses.length && !uses.includes('OTP')) {
    throw new RowFault(
      `<KeyUsage> allows ${named(uses.join(', '))}, but not OTP. Remove this key.`,
    );
  }

  // A local PIN is checked by the token itself. The other modes need the server to know it.
  const pin = find(policy, 'PINPolicy');
  const mode = pin?.attributes.PINUsageMode ?? '';
  if (pin && mode !== 'Local') throw unenforceable(`PINUsageMode ${named(mode)}`);
  if (pin?.children.length) throw unenforceable('in the extension of <PINPolicy>');

  for (const dated of [policy, find(keyPackage, 'DeviceInfo')]) requireDates(dated, options);
}

function requireDates(dated: Element | undefined, { now, ignoreExpiry }: PolicyOptions): void {
  const start = textAt(dated, 'StartDate');
  if (start && timeOf(start) > now) {
    throw new RowFault(`The <StartDate> ${named(start)} has not come. Import the key then.`);
  }
  const expiry = textAt(dated, 'ExpiryDate');
  if (!expiry || ignoreExpiry) return;
  const cause = timeOf(expiry) <= now ? 'has passed' : 'cannot be enforced';
  throw new RowFault(
    `The <ExpiryDate> ${named(expiry)} ${cause}. With --ignore-expiry, the token works until it is removed.`,
  );
}

function timeOf(date: string): number {
  const time = /^\d{4}-\d\d-\d\d/.test(date) ? Date.parse(date) : Number.NaN;
  if (Number.isNaN(time)) throw new RowFault(`Write the date ${named(date)} as YYYY-MM-DD.`);
  return time;
}

function unenforceable(rule: string): RowFault {
  return new RowFault(`The policy ${rule} cannot be enforced. Ask the vendor for keys without it.`);
}

import { type Generator, OTP_ALGORITHMS, type OtpAlgorithm } from '../../../protocol/oath.ts';
import { printable } from '../../../protocol/text.ts';
import { LOGIN_RULE, normaliseLogin } from '../../account-names.ts';
import { SEED_BYTES } from '../../authenticators/otp/token-keeper.ts';
import { figure } from '../limits.ts';
import { quoted, RowFault } from '../report.ts';

const MAX_LABEL_LENGTH = 64;
const MAX_DRIFT = 10_000;
/** Leaves room to count on without passing the largest exact number. */
const MAX_COUNTER = 9e15;

type Field =
  'user' | 'serial' | 'type' | 'label' | 'algorithm' | 'digits' | 'period' | 'counter' | 'drift';

/** A token in a file's own words, whatever the format. */
export type Fields = { kind: Generator['kind']; secret: Uint8Array } & {
  [name in Field]?: string | undefined;
};

/** A token that is sound in itself, but not yet checked against the server. */
export interface Draft {
  line: number;
  login: string | undefined;
  serial: string | undefined;
  type: string | undefined;
  label: string;
  mechanism: Generator;
  secret: Uint8Array;
  nextCounter: number;
  drift: number;
}

export function toDraft(line: number, fields: Fields): Draft {
  const { kind, secret, user, serial, counter = '0', drift = '0' } = fields;
  const { min, max } = SEED_BYTES;
  if (secret.length < min || secret.length > max) {
    throw new RowFault(
      `The seed has ${secret.length} bytes, and must have ${min} to ${max}. Check that it is whole.`,
    );
  }
  if (!user && !serial) throw new RowFault('A token without a user needs a serial number.');
  return {
    line,
    secret,
    login: user ? loginIn(user) : undefined,
    serial: serial ? serialIn(serial) : undefined,
    type: fields.type?.toLowerCase(),
    label: labelIn(fields.label ?? ''),
    mechanism: generatorIn(fields),
    nextCounter: kind === 'hotp' ? numberIn(counter, 'counter', 0, MAX_COUNTER) : 0,
    drift: kind === 'totp' ? numberIn(drift, 'drift', -MAX_DRIFT, MAX_DRIFT) : 0,
  };
}

/** Finds the word in "TOTP", "OATH-HOTP" and the URIs of PSKC. */
export function kindIn(text: string | undefined): Generator['kind'] | undefined {
  const letter = /^(?:oath[ _-]?|urn:ietf:\S+:|http:\S+#)?([ht])otp$/i.exec(text ?? '')?.[1];
  if (!letter) return undefined;
  return letter.toLowerCase() === 'h' ? 'hotp' : 'totp';
}

function generatorIn({ kind, ...fields }: Fields): Generator {
  const algorithm = algorithmIn(fields.algorithm ?? 'sha1');
  const digits = numberIn(fields.digits ?? '6', 'number of digits', 6, 8);
  if (kind === 'hotp') return { kind, algorithm, digits };

  const { period = '30' } = fields;
  const seconds = /^(30|60)(?:[.,]0{1,2})? ?(?:s|secs?|seconds)?$/i.exec(period)?.[1];
  if (!seconds) throw new RowFault(`The period ${quoted(period)} must be 30 or 60 seconds.`);
  return { kind, algorithm, digits, period: Number(seconds) };
}

function algorithmIn(text: string): OtpAlgorithm {
  const name = text.toLowerCase().replace(/hmac|[\s_-]/g, '');
  const algorithm = OTP_ALGORITHMS.find((known) => known === name);
  if (algorithm) return algorithm;
  throw new RowFault(`The algorithm ${quoted(text)} must be SHA-1, SHA-256 or SHA-512.`);
}

/** "6.0" is a spreadsheet's 6, but "1.000" is one or a thousand according to its language. */
function numberIn(text: string, name: string, min: number, max: number): number {
  const number = Number(/^([+-]?\d+)(?:[.,]0{1,2})?$/.exec(text.replace('\u2212', '-'))?.[1]);
  if (number >= min && number <= max) return number;
  const range = `from ${figure(min)} to ${figure(max)}`;
  throw new RowFault(
    `The ${name} ${quoted(text)} must be a whole number ${range}, in plain digits.`,
  );
}

function loginIn(text: string): string {
  const login = normaliseLogin(text);
  if (!login) throw new RowFault(`The user ${quoted(text)} is no user name. ${LOGIN_RULE}`);
  return login;
}

function serialIn(text: string): string {
  if (/^(\d+[.,]0{1,2}|\d{1,3}([.,]\d{3})+|\d([.,]\d+)?E\+\d+)$/i.test(text)) {
    throw new RowFault(
      `A spreadsheet has formatted the serial ${quoted(text)} as a number. Go back to the original file, and format that column as text.`,
    );
  }
  if (/^[A-Za-z\d][\w .:/-]{0,63}$/.test(text)) return text;
  throw new RowFault(
    `The serial ${quoted(text)} must have up to 64 letters, digits, spaces and . _ : / -, and start with a letter or digit.`,
  );
}

function labelIn(text: string): string {
  if (text.length <= MAX_LABEL_LENGTH) return printable(text).normalize();
  throw new RowFault(`The label has more than ${MAX_LABEL_LENGTH} characters. Shorten it.`);
}

/** For a name that a vendor chose, and that the administrator cannot be asked to change. */
export function shortLabel(text: string | undefined): string | undefined {
  return text?.slice(0, MAX_LABEL_LENGTH).replace(/\p{Cs}$/u, '');
}

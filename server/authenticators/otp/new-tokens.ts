import { randomBytes } from 'node:crypto';
import { generateURI, ScureBase32Plugin } from 'otplib';
import {
  credentialIssuer,
  type Generator,
  MAX_CREDENTIAL_NAME_BYTES,
} from '../../../protocol/oath.ts';
import { randomDigits } from './passcodes.ts';
import type { NewToken } from './token-keeper.ts';

const LIST = { codes: 10, digits: 10 };

export function newSeed(): Buffer {
  return randomBytes(20);
}

export function seedInBase32(seed: Uint8Array): string {
  return new ScureBase32Plugin().encode(seed, { padding: false });
}

/** What an authenticator app or `ykman` reads. It holds the seed. */
export function otpauthAddress(
  names: { issuer: string; account: string },
  generator: Generator,
  seed: Uint8Array,
): string {
  const { kind, ...parameters } = generator;
  return generateURI({
    ...parameters,
    strategy: kind,
    counter: 0,
    // A colon separates the issuer from the account.
    issuer: names.issuer.replaceAll(':', ' '),
    label: names.account,
    secret: seedInBase32(seed),
  });
}

/** With a tag of its own, so that writing it to a key never replaces a credential that works. */
export function newKeyName(login: string, origin: string): string {
  const tag = randomBytes(2).toString('hex');
  const room = MAX_CREDENTIAL_NAME_BYTES - `${credentialIssuer(origin)}: ${tag}`.length;
  return `${login.slice(0, Math.max(0, room))} ${tag}`.trim();
}

export function newPrintedList(login: string): { codes: string[]; token: NewToken } {
  const codes = Array.from({ length: LIST.codes }, () => randomDigits(LIST.digits));
  return {
    codes: codes.map((code) => code.replace(/^.{5}/, '$& ')),
    token: {
      login,
      type: 'list',
      mechanism: { kind: 'list' },
      secret: Buffer.from(codes.join(' ')),
    },
  };
}

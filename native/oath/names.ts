// A credential is named `[PERIOD/]ISSUER:ACCOUNT`. Our issuers hold neither `/` nor `:`, so the
// first of each ends its part, and nothing in an account can pass for an issuer or a period.
import { isUtf8 } from 'node:buffer';
import { credentialIssuer, MAX_CREDENTIAL_NAME_BYTES, USUAL_TOTP } from '../../protocol/oath.ts';
import { incomplete, nameTooLong } from './problems.ts';
import type { Entry } from './replies.ts';

export interface OwnCredential extends Entry {
  account: string;
  /** In seconds. It means nothing to a counter-based credential. */
  period: number;
}

const NAME = /^(?:(?<period>[1-9]\d{0,8})\/)?(?<issuer>[^:]+):(?<account>.+)$/s;

function issuerFor(origin: string): string {
  const issuer = URL.canParse(origin) ? credentialIssuer(origin) : '';
  if (!/^[^:/]+$/.test(issuer)) throw incomplete('server name');
  return issuer;
}

export function newCredentialName(origin: string, account: string): Buffer {
  const name = `${issuerFor(origin)}:${account}`;
  const bytes = Buffer.from(name);
  // Half a surrogate pair would come back from the key as another name.
  if (account === '' || bytes.toString() !== name) throw incomplete('account');
  if (bytes.length > MAX_CREDENTIAL_NAME_BYTES) throw nameTooLong(name);
  return bytes;
}

/** One for each of this server's accounts. Where names differ only in period, the plain one wins. */
export function ownCredentials(entries: Entry[], origin: string): Map<string, OwnCredential> {
  const ours = issuerFor(origin);
  const own = new Map<string, OwnCredential>();
  for (const entry of entries.filter(({ name }) => isUtf8(name))) {
    const { period, issuer, account } = NAME.exec(entry.name.toString())?.groups ?? {};
    if (issuer !== ours || !account) continue;
    // Only time-based names have a period. In any other, those digits belong to the issuer.
    if (period && (entry.kind !== 'totp' || own.has(account))) continue;
    own.set(account, { ...entry, account, period: Number(period ?? USUAL_TOTP.period) });
  }
  return own;
}

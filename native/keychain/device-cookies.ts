import type { CallArgument, RememberedLogin } from '../messages.ts';
import type { Keychain } from './keychain.ts';
import { unknownVersion, unstorable } from './problems.ts';

const VERSION = 'v1:';
/** Windows keeps no more than this. */
const LONGEST_VALUE = 2560;

/** keytar cuts a string at a NUL, so an account could otherwise name another server's entry. */
const isPlain = (text: string) => /^[^\p{Cc}\p{Cs}]+$/u.test(text);
const isOrigin = (text: string) => URL.canParse(text) && new URL(text).origin === text;

/** An origin has no spaces, so the last " at " is the one between the two. */
function entryName({ account, origin }: RememberedLogin): string {
  if (!isPlain(account) || !isOrigin(origin)) throw unstorable();
  return `${account} at ${origin}`;
}

function loginNamed(name: string): RememberedLogin[] {
  const [, account, origin] = /^(.+) at (\S+)$/s.exec(name) ?? [];
  return account && origin && isPlain(account) && isOrigin(origin) ? [{ origin, account }] : [];
}

async function cookieAt(keychain: Keychain, name: string): Promise<string | null> {
  const value = await keychain.get(name);
  if (value === null) return null;
  if (!value.startsWith(VERSION)) throw unknownVersion();
  return value.slice(VERSION.length);
}

export async function read(keychain: Keychain, login: RememberedLogin): Promise<string | null> {
  const name = entryName(login);
  await keychain.unlock('read');
  return cookieAt(keychain, name);
}

export async function write(
  keychain: Keychain,
  login: CallArgument<'writeDeviceCookie'>,
): Promise<null> {
  const name = entryName(login);
  const value = VERSION + login.cookie;
  if (!isPlain(login.cookie) || Buffer.byteLength(value) > LONGEST_VALUE) throw unstorable();
  await keychain.unlock('write');
  // Only an entry that can be read and understood may be replaced.
  await cookieAt(keychain, name);
  await keychain.set(name, value);
  return null;
}

/** Whatever the entry's version: a user who asks to be forgotten must be. */
export async function remove(keychain: Keychain, login: RememberedLogin): Promise<null> {
  const name = entryName(login);
  await keychain.unlock('read');
  await keychain.delete(name);
  return null;
}

export async function list(
  keychain: Keychain,
  _: CallArgument<'listRememberedLogins'>,
): Promise<RememberedLogin[]> {
  await keychain.unlock('read');
  return [...new Set(await keychain.names())].sort().flatMap(loginNamed);
}

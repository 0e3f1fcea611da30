import {
  accessSync,
  constants,
  existsSync,
  readFileSync,
  realpathSync,
  renameSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { Cookie, CookieJar } from 'tough-cookie';
import { decodeText, messageOf } from '../../protocol/text.ts';

const HTTP_ONLY = '#HttpOnly_';

/** Reads a jar in the Netscape format that curl uses. A missing file is an empty jar. */
export function readJar(path: string | undefined): CookieJar {
  const jar = new CookieJar();
  if (!path || !existsSync(path) || !statSync(path).isFile()) return jar;

  for (const [index, line] of linesOf(path).entries()) {
    const httpOnly = line.startsWith(HTTP_ONLY);
    if (!line.trim() || (line.startsWith('#') && !httpOnly)) continue;
    const fields = line
      .slice(httpOnly ? HTTP_ONLY.length : 0)
      .split('\t')
      .map((field) => field.trim());
    const [domain = '', subdomains, cookiePath, secure, expiry = '', key, value = ''] = fields;
    if (key === undefined || !/^\d+$/.test(expiry)) {
      throw new Error(`${path} is not a cookie jar (line ${index + 1}). Name another file.`);
    }
    const cookie = new Cookie({
      key,
      value,
      httpOnly,
      domain: domain.replace(/^\./, '').toLowerCase(),
      hostOnly: subdomains?.toUpperCase() !== 'TRUE',
      path: cookiePath,
      secure: secure?.toUpperCase() === 'TRUE',
      expires: Number(expiry) > 0 ? new Date(Number(expiry) * 1000) : 'Infinity',
    });
    jar.store.putCookie(cookie, () => {});
  }
  return jar;
}

/** Asked before logging in, so that no PIN or one-time code is spent on a login that is then lost. */
export function requireWritable(path: string): void {
  const refusal = (why: string): Error => new Error(`${path} cannot be a cookie jar: ${why}.`);
  const existing = statSync(path, { throwIfNoEntry: false });
  if (existing?.isDirectory()) throw refusal('it is a folder');
  if (existing && !existing.isFile()) return;
  const folder = dirname(targetOf(path));
  try {
    accessSync(folder, constants.W_OK);
  } catch {
    throw refusal(`the folder ${folder} ${existsSync(folder) ? 'is read-only' : 'does not exist'}`);
  }
}

export async function writeJar(path: string, jar: CookieJar): Promise<void> {
  const flag = (value: boolean | null): string => (value ? 'TRUE' : 'FALSE');
  const lines = (await jar.store.getAllCookies()).map((cookie) => {
    const expiry = cookie.expiryTime() ?? Number.POSITIVE_INFINITY;
    return [
      `${cookie.httpOnly ? HTTP_ONLY : ''}${cookie.hostOnly ? '' : '.'}${cookie.domain}`,
      flag(!cookie.hostOnly),
      cookie.path,
      flag(cookie.secure),
      expiry === Number.POSITIVE_INFINITY ? 0 : Math.max(1, Math.floor(expiry / 1000)),
      cookie.key,
      cookie.value,
    ].join('\t');
  });
  const content = ['# Netscape HTTP Cookie File', ...lines, ''].join('\n');

  // A device such as /dev/stdout is written to. A file is replaced, so that only its owner reads it.
  if (existsSync(path) && !statSync(path).isFile()) return writeFileSync(path, content);
  const target = targetOf(path);
  const draft = `${target}.${process.pid}`;
  writeFileSync(draft, content, { mode: 0o600, flag: 'wx' });
  renameSync(draft, target);
}

/** Replacing a link would leave the old cookies in the file that it points at. */
function targetOf(path: string): string {
  return existsSync(path) ? realpathSync(path) : path;
}

function linesOf(path: string): string[] {
  try {
    return decodeText(readFileSync(path)).split('\n');
  } catch (error) {
    throw new Error(`${path} cannot be a cookie jar: ${messageOf(error)}`);
  }
}

import { COOKIE_VALUE, SERVICE_NAME } from './services.ts';

export const LOGIN_COOKIE = 'cosign';

export interface Cookie {
  name: string;
  /** `name=value`, which is what is hashed. */
  whole: string;
}

/** The verb in capitals, and its arguments. */
export function parseCommand(line: string): { verb: string; words: string[] } {
  // The pattern is several times slower, and real clients need it seldom.
  const isRagged = line.includes('\t') || line.includes('  ');
  const words = line.trim().split(isRagged ? /[ \t]+/ : ' ');
  return { verb: words.shift()?.toUpperCase() ?? '', words };
}

/** Enough to look a cookie up. Whether its name means anything is for the caller to find. */
export function parseCookie(whole: string): Cookie | undefined {
  const cut = whole.indexOf('=');
  return cut > 0 && !whole.includes('/') ? { name: whole.slice(0, cut), whole } : undefined;
}

/** A cookie that is fit to be stored. */
export function parseNewCookie(whole: string, kind: 'login' | 'service'): Cookie | undefined {
  const cookie = parseCookie(whole);
  if (!cookie || !COOKIE_VALUE.test(whole.slice(cookie.name.length + 1))) return undefined;
  const fits = kind === 'login' ? cookie.name === LOGIN_COOKIE : SERVICE_NAME.test(cookie.name);
  return fits ? cookie : undefined;
}

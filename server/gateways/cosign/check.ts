import type { Client } from './client.ts';
import { type Cookie, LOGIN_COOKIE, parseCookie } from './command.ts';
import type { Admitted, Finding } from './lookup.ts';
import type { CommandParts } from './parts.ts';

const REFUSALS = {
  'logged-out': '430 Logged out',
  lacking: '430 The login is not enough for this service',
  idle: '431 Idle for too long',
  unknown: '533 Unknown cookie',
};

type Line = string | Promise<string>;

/** `CHECK cookie` */
export function check(words: string[], client: Client, parts: CommandParts): Line {
  return admit(words, client, parts, confirm);
}

/** `REKEY cookie`. A login cookie is in a browser that we cannot reach, so it is only checked. */
export function rekey(words: string[], client: Client, parts: CommandParts): Line {
  return admit(words, client, parts, async (pass, cookie) => {
    if (cookie.name === LOGIN_COOKIE) return confirm(pass, cookie, client);
    const next = await parts.cookies.rekey(cookie.name, pass.hash, pass.entry);
    return next ? `233 ${identityFor(client, pass)} ${next}` : REFUSALS.unknown;
  });
}

function admit(
  words: string[],
  client: Client,
  { lookup }: CommandParts,
  admitted: (pass: Admitted, cookie: Cookie, client: Client) => Line,
): Line {
  const [word] = words;
  // cosignd takes a second argument, and ignores it.
  if (!word || words.length > 2) return '530 Give one cookie';
  const cookie = parseCookie(word);
  if (!cookie) return '531 Malformed cookie';
  const service = client.checkable(cookie.name);
  if (!service && !(client.isCgi && cookie.name === LOGIN_COOKIE)) return '534 Not your cookie';

  const reply = (found: Finding): Line =>
    found.kind === 'admitted' ? admitted(found, cookie, client) : REFUSALS[found.kind];
  const found = lookup.find(cookie, service);
  return found instanceof Promise ? found.then(reply) : reply(found);
}

function confirm(pass: Admitted, { name }: Cookie, client: Client): string {
  return `${name === LOGIN_COOKIE ? 232 : 231} ${identityFor(client, pass)}`;
}

function identityFor({ version }: Client, pass: Admitted): string {
  return version === 0 ? pass.shortIdentity : pass.identity;
}

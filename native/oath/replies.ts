// Reads what the applet answers. Any bytes at all give either a value or a `Problem`.
import type { Generator } from '../../protocol/oath.ts';
import { decodeTlvs, findTlv } from '../../protocol/tlv.ts';
import { garbled } from './problems.ts';
import { kindOf, TAG } from './ykoath.ts';

export interface Greeting {
  /** Major, minor and patch, a byte each. */
  version: number;
  /** Present if the applet has a password. */
  lock?: { salt: Buffer; challenge: Buffer };
}

export interface Entry {
  name: Buffer;
  kind: Generator['kind'];
}

export function parseGreeting(reply: Buffer): Greeting {
  const versionBytes = findTlv(reply, TAG.version);
  if (versionBytes?.length !== 3) throw garbled();
  const version = versionBytes.readUIntBE(0, 3);
  const challenge = findTlv(reply, TAG.challenge);
  if (!challenge) return { version };
  const salt = findTlv(reply, TAG.name);
  if (!salt?.length || challenge.length === 0) throw garbled();
  return { version, lock: { salt, challenge } };
}

/** A credential of an unknown kind does not hide the others. */
export function parseEntries(reply: Buffer): Entry[] {
  const objects = decodeTlvs(reply);
  if (!objects) throw garbled();
  return objects.flatMap(({ tag, value }) => {
    if (tag !== TAG.listEntry || value.length === 0) throw garbled();
    const kind = kindOf(value.readUInt8(0));
    return kind ? [{ name: value.subarray(1), kind }] : [];
  });
}

export function parseCode(reply: Buffer): string {
  const value = findTlv(reply, TAG.truncated);
  if (value?.length !== 5) throw garbled();
  const digits = value.readUInt8(0);
  if (digits < 6 || digits > 8) throw garbled();
  return String((value.readUInt32BE(1) & 0x7fffffff) % 10 ** digits).padStart(digits, '0');
}

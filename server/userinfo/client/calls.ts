import { isIP } from 'node:net';
import type { InfoQuery, ValidationQuery } from '../service.ts';

/** One request, in both of the forms that services take. */
export interface Call {
  name: 'webkdc-userinfo' | 'webkdc-validate' | 'sms';
  user: string;
  args: string[];
  /** The place of the one-time code among `args`. */
  codeAt?: number;
  /** WebAuth 4.7's request. What is undefined is left out. */
  json: object;
  /** Never to be logged. */
  secrets: string[];
}

export function infoCall({ user, address, now, random, url, factors }: InfoQuery): Call {
  const ip = ipOf(address);
  const timestamp = Math.floor(now / 1000);
  return {
    name: 'webkdc-userinfo',
    user,
    args: [user, ip, String(timestamp), random ? '1' : '0', ...optional(url, factors.join(','))],
    json: { username: user, ip, timestamp, random, return_url: url, factors },
    secrets: [],
  };
}

export function validationCall(query: ValidationQuery): Call {
  const { user, code, type, deviceId, loginState } = query;
  const ip = ipOf(query.address);
  return {
    name: 'webkdc-validate',
    user,
    args: [user, ip, code, ...optional(type, loginState)],
    codeAt: 2,
    json: {
      username: user,
      ip,
      login_state: loginState,
      factor: { capability: type, passcode: code || undefined, device: deviceId },
    },
    secrets: [code, loginState ?? ''].filter(Boolean),
  };
}

export function smsCall(user: string): Call {
  return { name: 'sms', user, args: [user], json: { username: user }, secrets: [] };
}

/** A dual-stack socket reports IPv4 peers in a form that services do not expect. */
function ipOf(address: string): string {
  return isIP(address) ? address.replace(/^::ffff:(?=\d+\.)/i, '') : '127.0.0.1';
}

/** An absent argument is left off the end, but keeps its place if another follows. */
function optional(first: string | undefined, second: string | undefined): string[] {
  if (second) return [first ?? '', second];
  return first ? [first] : [];
}

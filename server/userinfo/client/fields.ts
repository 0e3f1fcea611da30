import { FACTOR_PATTERN } from '../../../protocol/factors.ts';
import { normaliseLogin } from '../../account-names.ts';
import { malformed, ServiceFault } from './fault.ts';

/** The end of the year 9999, in seconds. */
export const MAX_NUMBER = 253_402_300_799;

// A faulty value is never quoted: a confused service may have put a code or a state there.

export function factorName(text: string, where: string): string {
  return FACTOR_PATTERN.test(text) ? text : malformed(`${where} holds a bad factor name`);
}

export function wholeNumber(text: string | undefined, where: string): number | undefined {
  if (!text) return undefined;
  return /^\d+$/.test(text) && Number(text) <= MAX_NUMBER
    ? Number(text)
    : malformed(`${where} is not a whole number from 0 to ${MAX_NUMBER}`);
}

/** To WebAuth, 0 is no time at all. */
export function millisecondsOf(seconds: number | undefined): number | undefined {
  return seconds ? seconds * 1000 : undefined;
}

export function time(text: string | undefined, where: string): number | undefined {
  return millisecondsOf(wholeNumber(text, where));
}

/** A reply need not name its user: WebAuth's JSON does not. */
export function requireUser(named: string | undefined, user: string): void {
  if (named === undefined) return;
  const login = normaliseLogin(named);
  if (named !== user && login !== user.toLowerCase()) {
    throw new ServiceFault('other-user', `the reply is about ${login ?? 'another user'}`);
  }
}

import type { TokenInfo } from 'pkcs11js';
import { Problem } from '../problem.ts';
import type { Module } from './module.ts';
import type { Session } from './session.ts';
import { hasPinPad, pinState } from './slots.ts';
import { pinLocked } from './status.ts';

/** Presents the PIN once, as the given kind of PKCS#11 user. */
export type PinEntry = (session: Session, userType: number) => void;

/** Beyond this, a token's stated limit is a placeholder for "unknown". */
const LONGEST_PIN = 255;

function typedPin(info: TokenInfo, pin = ''): PinEntry {
  const stated = (limit: number) => (limit > 0 && limit <= LONGEST_PIN ? limit : undefined);
  const shortest = stated(info.minPinLen) ?? 1;
  const longest = stated(info.maxPinLen) ?? LONGEST_PIN;
  const length = Buffer.byteLength(pin);
  if (length === 0) throw new Problem('wrong-pin', "Type the card's PIN.");
  if (length < shortest || length > longest) {
    const verdict = length < shortest ? 'short' : 'long';
    throw new Problem(
      'wrong-pin',
      `That PIN is too ${verdict} for this card, so it was not tried.`,
    );
  }
  return ({ module, handle }, userType) => module.api.C_Login(handle, userType, pin);
}

function pinPad({ path, nullCalls }: Module): PinEntry {
  if (!nullCalls) {
    throw new Problem(
      'no-module',
      `Tapgate cannot work this reader's PIN pad through ${path}. Use a reader without one.`,
    );
  }
  return ({ handle }, userType) => nullCalls.loginAtPinPad(handle, userType);
}

/** Refuses what could only cost the user one of the card's few tries. */
export function preparePinEntry(module: Module, info: TokenInfo, pin: string | undefined) {
  if (pinState(module, info) === 'locked') throw pinLocked();
  return hasPinPad(module, info) ? pinPad(module) : typedPin(info, pin);
}

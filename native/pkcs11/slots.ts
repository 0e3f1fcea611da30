import type { Handle, TokenInfo } from 'pkcs11js';
import type { Token } from '../messages.ts';
import type { Module } from './module.ts';

/** PKCS#11 pads its strings with spaces, and some modules with zeros. */
export const unpad = (text: string): string => text.replaceAll('\0', ' ').trim();

export function slotName({ api }: Module, slot: Handle): string {
  return unpad(api.C_GetSlotInfo(slot).slotDescription);
}

/** A slot is named after its reader, cut to 64 bytes; OpenSC marks the cut with dots. */
export function isInReader(slot: string, reader: string): boolean {
  const stem = slot.replace(/\.{3}$/, '');
  return slot === reader.trim() || (Buffer.byteLength(slot) >= 63 && reader.startsWith(stem));
}

export function pinState({ ck }: Module, { flags }: TokenInfo): Token['pin'] {
  if (flags & ck.CKF_USER_PIN_LOCKED) return 'locked';
  if (flags & ck.CKF_USER_PIN_FINAL_TRY) return 'last-try';
  return flags & ck.CKF_USER_PIN_COUNT_LOW ? 'tries-low' : 'ok';
}

export function hasPinPad({ ck }: Module, { flags }: TokenInfo): boolean {
  return (flags & ck.CKF_PROTECTED_AUTHENTICATION_PATH) !== 0;
}

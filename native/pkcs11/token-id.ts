import { createHash } from 'node:crypto';
import type { TokenInfo } from 'pkcs11js';

const digest = (...parts: string[]): string =>
  createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 24);

/**
 * Slot numbers change with every insertion, and cards of one make may share a label and a serial
 * number. With the certificates in the id, one card's PIN is never shown to another.
 */
export function tokenId(modulePath: string, info: TokenInfo, certificates: string[]): string {
  const card = digest(info.serialNumber, info.label, ...certificates.toSorted());
  return `${digest(modulePath)}-${card}`;
}

export function belongsToModule(id: string, modulePath: string): boolean {
  return id.startsWith(`${digest(modulePath)}-`);
}

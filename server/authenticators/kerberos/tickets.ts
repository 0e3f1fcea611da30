import type { Sealer } from '../../keys/sealer.ts';

const contextOf = (login: string): string => `ticket:${login}`;

export function sealTicket(sealer: Sealer, login: string, cache: Uint8Array): string {
  return sealer.seal(cache, contextOf(login));
}

export function openTicket(sealer: Sealer, login: string, sealed: string): Buffer {
  return sealer.open(sealed, contextOf(login));
}

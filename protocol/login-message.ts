import { createHash } from 'node:crypto';

const CONTEXT = 'tapgate-login-v1';

const sha256 = (data: string | Uint8Array): Buffer => createHash('sha256').update(data).digest();

/**
 * The only thing that the agent ever signs. The origin makes a signature worthless at any other
 * server, and hashing the nonce leaves a server no way to choose the bytes that a card signs.
 */
export function loginMessage(origin: string, nonce: Uint8Array): Buffer {
  return Buffer.concat([Buffer.from(CONTEXT), sha256(origin), sha256(nonce)]);
}

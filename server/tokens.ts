import { hash, randomFillSync } from 'node:crypto';
import { TOKEN_PATTERN } from '../protocol/agent-channels.ts';

const pool = Buffer.alloc(4096);
let drawn = pool.length;

/** Up to 4,096 random bytes. A call to the generator costs the same for one token as for a hundred. */
export function drawRandom(count: number): Buffer {
  if (count > pool.length) throw new RangeError(`${count} random bytes are too many at once.`);
  if (drawn + count > pool.length) {
    randomFillSync(pool);
    drawn = 0;
  }
  const bytes = Buffer.from(pool.subarray(drawn, drawn + count));
  drawn += count;
  pool.fill(0, drawn - count, drawn);
  return bytes;
}

/** An unguessable value for a cookie or a one-time code. */
export function newToken(): string {
  return drawRandom(32).toString('base64url');
}

/** The store holds only these, so a copy of the database lets nobody in. */
export function hashToken(token: string): string {
  return hash('sha256', token, 'base64url');
}

export function isToken(value: unknown): value is string {
  return typeof value === 'string' && TOKEN_PATTERN.test(value);
}

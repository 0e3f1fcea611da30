import { hash, randomBytes } from 'node:crypto';
import { TOKEN_PATTERN } from '../protocol/agent-channels.ts';

/** An unguessable value for a cookie or a one-time code. */
export function newToken(): string {
  return randomBytes(32).toString('base64url');
}

/** The store holds only these, so a copy of the database lets nobody in. */
export function hashToken(token: string): string {
  return hash('sha256', token, 'base64url');
}

export function isToken(value: unknown): value is string {
  return typeof value === 'string' && TOKEN_PATTERN.test(value);
}

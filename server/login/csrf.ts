import { timingSafeEqual } from 'node:crypto';
import { hashToken, isToken } from '../tokens.ts';

/** Proves that a form came from a page that this browser was given, without showing the cookie. */
export function csrfToken(flow: string): string {
  return hashToken(`csrf:${flow}`);
}

export function isCsrfToken(token: unknown, flow: string): boolean {
  return isToken(token) && timingSafeEqual(Buffer.from(token), Buffer.from(csrfToken(flow)));
}

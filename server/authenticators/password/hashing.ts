import { randomBytes } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { hash, verify } from '@node-rs/argon2';
import { Limiter } from '../../limits/limiter.ts';

export const PASSWORD_LENGTH = { min: 8, max: 1024 } as const;

/** OWASP's figures for argon2id, which is the library's default variant. */
const COST = { memoryCost: 19_456, timeCost: 2, parallelism: 1 };

/** The same password gives the same bytes from any keyboard (NIST SP 800-63B). */
const normalise = (password: string): string => password.normalize('NFKC');

export async function hashPassword(password: string): Promise<string> {
  const { min, max } = PASSWORD_LENGTH;
  if (password.length < min || password.length > max) {
    throw new Error(`A password has ${min} to ${max} characters.`);
  }
  return lanes.run(() => hash(normalise(password), COST));
}

export function matchesHash(password: string, passwordHash: string): Promise<boolean> {
  return lanes.run(() => verify(passwordHash, normalise(password)));
}

/** It costs as much to check as a real hash, and nothing to make. No password matches it. */
export function decoyHash(): string {
  const random = (bytes: number): string => randomBytes(bytes).toString('base64').replace(/=/g, '');
  const { memoryCost, timeCost, parallelism } = COST;
  return `$argon2id$v=19$m=${memoryCost},t=${timeCost},p=${parallelism}$${random(16)}$${random(32)}`;
}

/** Hashing leaves one core to the checks that sites are waiting for, and one thread to files. */
const LANES = Math.min(3, Math.max(1, availableParallelism() - 1));

/** Guesses meet `limits.guessesAtOnce` first. This bounds them and all the rest together. */
const lanes = new Limiter(LANES, 60_000, 2048);

import { availableParallelism } from 'node:os';
import { hash, verify } from '@node-rs/argon2';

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
  return inTurn(() => hash(normalise(password), COST));
}

export function matchesHash(password: string, passwordHash: string): Promise<boolean> {
  return inTurn(() => verify(passwordHash, normalise(password)));
}

/** Hashing leaves one core to the checks that sites are waiting for, and one thread to files. */
const LANES = Math.min(3, Math.max(1, availableParallelism() - 1));
const waiting: (() => void)[] = [];
let running = 0;

async function inTurn<T>(work: () => Promise<T>): Promise<T> {
  if (running < LANES) running++;
  else await new Promise<void>((resolve) => waiting.push(resolve));
  try {
    return await work();
  } finally {
    const next = waiting.shift();
    if (next) next();
    else running--;
  }
}

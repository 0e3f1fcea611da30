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
  return hash(normalise(password), COST);
}

export function matchesHash(password: string, passwordHash: string): Promise<boolean> {
  return verify(passwordHash, normalise(password));
}

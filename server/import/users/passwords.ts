import { availableParallelism } from 'node:os';
import { type ParsedHashOptions, parseOptions } from '@node-rs/argon2';
import { hashPassword, PASSWORD_LENGTH } from '../../authenticators/password/hashing.ts';
import { MAX_ARGON2_COST } from '../limits.ts';
import { type Progress, RowFault } from '../report.ts';

/** How crypt(3), LDAP and Django mark a hash. Taken for a password, it would open the account. */
const HASH_MARK =
  /^(\$(argon2\w*|2[abxy]?|[1567y]|apr1|scrypt|pbkdf2[\w-]*)\$|\{(S?SHA\d*|S?MD5|CRYPT|ARGON2|PBKDF2[\w-]*)\}|(pbkdf2_\w+|argon2|bcrypt\w*)\$)/i;

export interface Credential {
  password?: string;
  passwordHash?: string;
}

export function credentialIn(password: string | undefined, hash: string | undefined): Credential {
  if (password && hash) throw new RowFault('Give a password or a hash, not both.');
  if (hash) return { passwordHash: hashIn(hash) };
  if (!password) return {};
  if (HASH_MARK.test(password)) return { passwordHash: hashIn(password) };
  const { min, max } = PASSWORD_LENGTH;
  if (password.length < min || password.length > max) {
    throw new RowFault(`A password has ${min} to ${max} characters.`);
  }
  return { password };
}

function hashIn(text: string): string {
  if (!text.startsWith('$argon2id$')) {
    throw new RowFault('The hash is not argon2id. Leave it out, and set a password later.');
  }
  const cost = costOf(text);
  const { memoryCost, timeCost, parallelism } = MAX_ARGON2_COST;
  if (cost.memoryCost > memoryCost || cost.timeCost > timeCost || cost.parallelism > parallelism) {
    throw new RowFault(
      `The hash costs more than m=${memoryCost},t=${timeCost},p=${parallelism}, which would stall logins. Leave it out.`,
    );
  }
  return text;
}

function costOf(hash: string): ParsedHashOptions {
  try {
    return parseOptions(hash);
  } catch {
    throw new RowFault('The argon2id hash is not whole. It has commas, so put it in quotes.');
  }
}

/** Fills in `passwordHash` wherever there is a password, on every core. */
export async function hashPasswords(all: Credential[], progress: Progress): Promise<void> {
  const plain = all.filter(({ password }) => password);
  const queue = plain.values();
  let done = 0;
  const work = async (): Promise<void> => {
    for (const credential of queue) {
      credential.passwordHash = await hashPassword(credential.password ?? '');
      progress('Hashing', ++done, plain.length);
    }
  };
  await Promise.all(Array.from({ length: availableParallelism() }, work));
}

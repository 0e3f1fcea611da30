import { MAX_TOKENS_PER_USER } from '../../authenticators/otp/token-keeper.ts';
import type { ImportStore } from '../../store/imports.ts';
import type { OtpToken } from '../../store/otp-tokens.ts';
import { quoted, RowFault } from '../report.ts';

/** A line of the file, or the database. */
type Source = number | 'stored';

/** Who has which tokens: those that are stored, and those of the file so far. */
export class Holdings {
  readonly #serials = new Map<string, Source>();
  readonly #seeds = new Map<string, Map<string, Source>>();
  readonly #logins: Set<string>;

  static async of(store: ImportStore): Promise<Holdings> {
    const holdings = new Holdings(await store.logins());
    for (const { login, serial, fingerprint } of await store.tokens()) {
      if (serial) holdings.#serials.set(serial, 'stored');
      if (login) holdings.#seedsOf(login).set(fingerprint, 'stored');
    }
    return holdings;
  }

  private constructor(logins: Set<string>) {
    this.#logins = logins;
  }

  /** `aliases` are the token's fingerprints under other keys. */
  claim({ login, serial, fingerprint }: OtpToken, line: number, aliases: string[] = []): void {
    if (serial) this.#claimSerial(serial, line);
    if (login) this.#claimSeed(login, fingerprint, line, aliases);
  }

  #claimSerial(serial: string, line: number): void {
    const source = this.#serials.get(serial);
    if (source === 'stored') {
      throw new RowFault(
        `The serial ${quoted(serial)} is taken. Remove that token, or this entry.`,
      );
    }
    if (source) {
      throw new RowFault(`The serial ${quoted(serial)} is also in line ${source}. Remove one.`);
    }
    this.#serials.set(serial, line);
  }

  #claimSeed(login: string, fingerprint: string, line: number, aliases: string[]): void {
    if (!this.#logins.has(login)) {
      throw new RowFault(
        `There is no user ${quoted(login)}. Add them first, or name no user to put the token in stock.`,
      );
    }
    const seeds = this.#seedsOf(login);
    const source = [fingerprint, ...aliases].map((mark) => seeds.get(mark)).find(Boolean);
    if (source) {
      const where = source === 'stored' ? '' : ` from line ${source}`;
      throw new RowFault(`${login} already has this seed${where}. Remove this entry.`);
    }
    if (seeds.size >= MAX_TOKENS_PER_USER) {
      throw new RowFault(
        `${login} would have more than ${MAX_TOKENS_PER_USER} tokens. Remove some.`,
      );
    }
    seeds.set(fingerprint, line);
  }

  #seedsOf(login: string): Map<string, Source> {
    const seeds = this.#seeds.get(login) ?? new Map<string, Source>();
    this.#seeds.set(login, seeds);
    return seeds;
  }
}

import type { Selectable } from 'kysely';
import type { Generator } from '../../protocol/oath.ts';
import type { Database, Tables } from './tables.ts';

/** The secret is a generator's seed, a list's unused codes, or the address that messages go to. */
export type Mechanism = Generator | { kind: 'list' } | { kind: 'message' };

/** The drift of a counting token after a restore, when it is not known which codes were used. */
export const PLACE_UNKNOWN = 2 ** 31 - 1;

export interface OtpToken {
  id: string;
  /** Absent while the token lies in stock. */
  login: string | undefined;
  /** Names the entry in the configuration that says what it is worth. */
  type: string;
  /** Tells it from the user's others of that type. It may be empty. */
  label: string;
  serial: string | undefined;
  /** The account part of its credential's name, if it is on a key that the agent can read. */
  keyName: string | undefined;
  mechanism: Mechanism;
  sealedSecret: string;
  /** A keyed hash of the secret. One seed in two tokens would make each code work twice. */
  fingerprint: string;
  /** The count or time step of the last code that was used. */
  lastCounter: number;
  /** How many steps the token's clock is ahead. */
  drift: number;
  createdAt: number;
}

export class OtpTokenStore {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  /** False if its serial number is taken, or the user has a token with that secret. */
  async add(token: OtpToken): Promise<boolean> {
    const { numInsertedOrUpdatedRows } = await this.#db
      .insertInto('otp_tokens')
      .values(tokenRow(token))
      .onConflict((conflict) => conflict.doNothing())
      .executeTakeFirstOrThrow();
    return numInsertedOrUpdatedRows === 1n;
  }

  /** Without a user, the stock. */
  async of(login: string | undefined): Promise<OtpToken[]> {
    const rows = await this.#db
      .selectFrom('otp_tokens')
      .selectAll()
      .where('login', login === undefined ? 'is' : '=', login ?? null)
      .orderBy('created_at')
      .orderBy('id')
      .execute();
    return rows.map(toToken);
  }

  async find(idOrSerial: string): Promise<OtpToken | undefined> {
    const row = await this.#db
      .selectFrom('otp_tokens')
      .selectAll()
      .where((where) => where.or({ id: idOrSerial, serial: idOrSerial }))
      .executeTakeFirst();
    return row && toToken(row);
  }

  /** Uses up the code for `counter` and all before it. Of simultaneous callers, one gets true. */
  async spend(id: string, counter: number, drift: number): Promise<boolean> {
    const { numUpdatedRows } = await this.#db
      .updateTable('otp_tokens')
      .set({ last_counter: counter, drift })
      .where('id', '=', id)
      .where('last_counter', '<', counter)
      .executeTakeFirstOrThrow();
    return numUpdatedRows === 1n;
  }

  /** False if the secret has changed since `old` was read. */
  async reseal(
    old: OtpToken,
    next: Pick<OtpToken, 'login' | 'keyName' | 'sealedSecret'> & { fingerprint?: string },
  ): Promise<boolean> {
    const { numUpdatedRows } = await this.#db
      .updateTable('otp_tokens')
      .set({
        login: next.login ?? null,
        key_name: next.keyName ?? null,
        sealed_secret: next.sealedSecret,
        fingerprint: next.fingerprint ?? old.fingerprint,
      })
      .where((where) => where.and({ id: old.id, sealed_secret: old.sealedSecret }))
      .executeTakeFirstOrThrow();
    return numUpdatedRows === 1n;
  }

  async remove(id: string): Promise<void> {
    await this.#db.deleteFrom('otp_tokens').where('id', '=', id).execute();
  }
}

export function tokenRow(token: OtpToken): Tables['otp_tokens'] {
  return {
    id: token.id,
    login: token.login ?? null,
    type: token.type,
    label: token.label,
    serial: token.serial ?? null,
    key_name: token.keyName ?? null,
    mechanism: JSON.stringify(token.mechanism),
    sealed_secret: token.sealedSecret,
    fingerprint: token.fingerprint,
    last_counter: token.lastCounter,
    drift: token.drift,
    created_at: token.createdAt,
  };
}

export function toToken(row: Selectable<Tables['otp_tokens']>): OtpToken {
  return {
    id: row.id,
    login: row.login ?? undefined,
    type: row.type,
    label: row.label,
    serial: row.serial ?? undefined,
    keyName: row.key_name ?? undefined,
    mechanism: JSON.parse(row.mechanism),
    sealedSecret: row.sealed_secret,
    fingerprint: row.fingerprint,
    lastCounter: row.last_counter,
    drift: row.drift,
    createdAt: row.created_at,
  };
}

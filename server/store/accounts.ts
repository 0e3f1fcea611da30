import type { Selectable, Updateable } from 'kysely';
import type { Identity } from '../../protocol/requirement.ts';
import type { Clock } from '../clock.ts';
import type { ChangeFeed } from './changes.ts';
import type { Database, Tables } from './tables.ts';

export interface Account extends Identity {
  passwordHash: string | undefined;
  disabled: boolean;
  /** The level of the best card from a trusted authority that has logged in to it. */
  bestCardLoa: number | undefined;
  /** Until then, staff vouch for the user, and each login gains `h`. */
  verifiedUntil: number;
}

export class AccountStore {
  readonly #db: Database;
  readonly #changes: ChangeFeed;
  readonly #clock: Clock;

  constructor(db: Database, changes: ChangeFeed, clock: Clock) {
    this.#db = db;
    this.#changes = changes;
    this.#clock = clock;
  }

  /** False if the name is taken. */
  async add({
    login,
    groups,
    passwordHash,
  }: Pick<Account, 'login' | 'groups' | 'passwordHash'>): Promise<boolean> {
    const { numInsertedOrUpdatedRows } = await this.#db
      .insertInto('accounts')
      .values({
        login,
        group_names: JSON.stringify(groups),
        password_hash: passwordHash ?? null,
        disabled: 0,
        created_at: this.#clock(),
      })
      .onConflict((conflict) => conflict.doNothing())
      .executeTakeFirstOrThrow();
    return numInsertedOrUpdatedRows === 1n;
  }

  async find(login: string): Promise<Account | undefined> {
    const query = this.#db.selectFrom('accounts').selectAll().where('login', '=', login);
    const row = await query.executeTakeFirst();
    return row && toAccount(row);
  }

  /** To every login path, a disabled account is one that does not exist. */
  async findEnabled(login: string): Promise<Account | undefined> {
    const account = await this.find(login);
    return account?.disabled ? undefined : account;
  }

  async list(): Promise<Account[]> {
    const rows = await this.#db.selectFrom('accounts').selectAll().orderBy('login').execute();
    return rows.map(toAccount);
  }

  async setGroups(login: string, groups: readonly string[]): Promise<void> {
    await this.#changes.about(login, (db) =>
      update(db, login, { group_names: JSON.stringify(groups) }),
    );
  }

  /** Ends sessions and voids remembered devices, since whoever knew the old one may hold them. */
  setPassword(login: string, passwordHash: string): Promise<void> {
    return this.#updateAndLogOut(login, {
      password_hash: passwordHash,
      devices_valid_after: this.#clock(),
    });
  }

  /** The threshold only ever moves forward. */
  async voidDevicesBefore(login: string, time: number): Promise<void> {
    await this.#changes.about(login, (db) =>
      db
        .updateTable('accounts')
        .set({ devices_valid_after: time })
        .where('login', '=', login)
        .where('devices_valid_after', '<', time)
        .execute(),
    );
  }

  /** Ends the user's sessions, so that none keeps an `h` that was withdrawn, or lacks a new one. */
  setVerifiedUntil(login: string, time: number): Promise<void> {
    return this.#updateAndLogOut(login, { verified_until: time });
  }

  setBestCardLoa(login: string, loa: number | undefined): Promise<void> {
    return update(this.#db, login, { best_card_loa: loa ?? null });
  }

  disable(login: string): Promise<void> {
    return this.#updateAndLogOut(login, { disabled: 1 });
  }

  enable(login: string): Promise<void> {
    return update(this.#db, login, { disabled: 0 });
  }

  async remove(login: string): Promise<void> {
    await this.#changes.about(login, (db) =>
      db.deleteFrom('accounts').where('login', '=', login).execute(),
    );
  }

  #updateAndLogOut(login: string, columns: Updateable<Tables['accounts']>): Promise<void> {
    return this.#changes.about(login, async (db) => {
      await update(db, login, columns);
      await db.deleteFrom('sessions').where('login', '=', login).execute();
    });
  }
}

async function update(
  db: Database,
  login: string,
  columns: Updateable<Tables['accounts']>,
): Promise<void> {
  await db.updateTable('accounts').set(columns).where('login', '=', login).execute();
}

function toAccount(row: Selectable<Tables['accounts']>): Account {
  return {
    login: row.login,
    groups: JSON.parse(row.group_names),
    passwordHash: row.password_hash ?? undefined,
    disabled: row.disabled !== 0,
    bestCardLoa: row.best_card_loa ?? undefined,
    verifiedUntil: row.verified_until,
  };
}

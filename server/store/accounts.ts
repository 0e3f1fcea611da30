import type { Selectable, Updateable } from 'kysely';
import type { FactorSet } from '../../protocol/factors.ts';
import type { Identity } from '../../protocol/requirement.ts';
import type { Clock } from '../clock.ts';
import type { ChangeFeed } from './changes.ts';
import { prepared } from './prepared.ts';
import type { Database, Tables } from './tables.ts';

/** What an administrator has laid down for one user, whatever the site. */
export interface UserPolicy {
  required?: FactorSet | undefined;
  maxLoa?: number | undefined;
  message?: string | undefined;
  rejection?: string | undefined;
}

export interface Membership extends Identity {
  /** By the method whose directory gave them. */
  outsideGroups: Record<string, string[]>;
}

export interface Account extends Membership {
  passwordHash: string | undefined;
  disabled: boolean;
  /** The level of the best card from a trusted authority that has logged in to it. */
  bestCardLoa: number | undefined;
  /** Until then, staff vouch for the user, and each login gains `h`. */
  verifiedUntil: number;
  devicesValidAfter: number;
  passwordSetAt: number;
  policy: UserPolicy;
  /** Random multifactor has picked this user, who has yet to pass it. */
  mustUseMultifactor: boolean;
}

const byLogin = prepared((db, login: string) =>
  db.selectFrom('accounts').selectAll().where('login', '=', login),
);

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
    guest = false,
  }: Pick<Account, 'login' | 'groups' | 'passwordHash' | 'guest'>): Promise<boolean> {
    const { numInsertedOrUpdatedRows } = await this.#db
      .insertInto('accounts')
      .values({
        login,
        group_names: JSON.stringify(groups),
        password_hash: passwordHash ?? null,
        disabled: 0,
        guest: Number(guest),
        created_at: this.#clock(),
      })
      .onConflict((conflict) => conflict.doNothing())
      .executeTakeFirstOrThrow();
    return numInsertedOrUpdatedRows === 1n;
  }

  async find(login: string): Promise<Account | undefined> {
    const [row] = (await byLogin(this.#db, login)).rows;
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
      password_set_at: this.#clock(),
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

  /** Ends the user's sessions, since a policy is applied as a site is entered. */
  setPolicy(login: string, policy: UserPolicy): Promise<void> {
    return this.#updateAndLogOut(login, { policy: JSON.stringify(policy) });
  }

  setMustUseMultifactor(login: string, must: boolean): Promise<void> {
    return update(this.#db, login, { must_use_multifactor: Number(must) });
  }

  /** Replaces the groups that one directory gave, and leaves an administrator's alone. */
  async setOutsideGroups(login: string, source: string, groups: readonly string[]): Promise<void> {
    const changed = async (db: Database): Promise<string | undefined> => {
      const query = db.selectFrom('accounts').select('outside_groups').where('login', '=', login);
      const before = (await query.executeTakeFirst())?.outside_groups ?? '{}';
      const after = JSON.stringify({ ...JSON.parse(before), [source]: groups.toSorted() });
      return after === before ? undefined : after;
    };
    if (!(await changed(this.#db))) return;
    await this.#changes.about(login, async (db) => {
      const after = await changed(db);
      if (after) await update(db, login, { outside_groups: after });
    });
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

type Row = Selectable<Tables['accounts']>;

export function membershipIn(
  row: Pick<Row, 'login' | 'group_names' | 'outside_groups' | 'guest'>,
): Membership {
  return {
    login: row.login,
    groups: JSON.parse(row.group_names),
    outsideGroups: JSON.parse(row.outside_groups ?? '{}'),
    guest: row.guest !== 0,
  };
}

/** A directory's groups are read only as it checks a password, so other logins must not trust them. */
export function identityOf(
  { login, groups, outsideGroups, guest }: Membership,
  proofs: readonly { method: string }[],
): Identity {
  const vouched = Object.entries(outsideGroups).filter(([source]) =>
    proofs.some(({ method }) => method === source),
  );
  return {
    login,
    guest,
    groups: [...new Set([...groups, ...vouched.flatMap(([, names]) => names)])],
  };
}

function toAccount(row: Row): Account {
  return {
    ...membershipIn(row),
    passwordHash: row.password_hash ?? undefined,
    disabled: row.disabled !== 0,
    bestCardLoa: row.best_card_loa ?? undefined,
    verifiedUntil: row.verified_until,
    devicesValidAfter: row.devices_valid_after,
    passwordSetAt: row.password_set_at ?? row.created_at,
    policy: JSON.parse(row.policy ?? '{}'),
    mustUseMultifactor: row.must_use_multifactor !== 0,
  };
}

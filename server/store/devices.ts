import type { Selectable, SelectQueryBuilder } from 'kysely';
import type { FactorSet } from '../../protocol/factors.ts';
import type { Clock } from '../clock.ts';
import type { ChangeFeed } from './changes.ts';
import type { Database, Tables } from './tables.ts';
import { watchCardsUntil } from './used-cards.ts';

type Row = Selectable<Tables['devices']>;

export interface Device {
  id: string;
  login: string;
  holder: Row['holder'];
  label: string;
  factors: FactorSet;
  cookieHash: string;
  /** The cookie before this one. It still works until its holder shows that the new one arrived. */
  previousHash: string | undefined;
  /** The hash of the flow cookie of the browser that showed it. */
  retiredIn: string | undefined;
  createdAt: number;
  usedAt: number;
  expiresAt: number;
}

export type NewDevice = Pick<
  Device,
  'id' | 'login' | 'holder' | 'label' | 'factors' | 'cookieHash' | 'expiresAt'
>;

/** Those made after their user's threshold. */
export function unvoidedDevices(db: Database): SelectQueryBuilder<Tables, 'devices', Row> {
  return db
    .selectFrom('devices')
    .selectAll()
    .where('created_at', '>', ({ selectFrom }) =>
      selectFrom('accounts')
        .select('devices_valid_after')
        .whereRef('accounts.login', '=', 'devices.login'),
    );
}

export class DeviceStore {
  readonly #db: Database;
  readonly #changes: ChangeFeed;
  readonly #clock: Clock;

  constructor(db: Database, changes: ChangeFeed, clock: Clock) {
    this.#db = db;
    this.#changes = changes;
    this.#clock = clock;
  }

  async add({ cookieHash, expiresAt, factors, ...device }: NewDevice): Promise<void> {
    const now = this.#clock();
    const times = { created_at: now, used_at: now, expires_at: expiresAt };
    await watchCardsUntil(this.#db, device.login, expiresAt);
    await this.#db
      .insertInto('devices')
      .values({ ...device, ...times, cookie_hash: cookieHash, factors: JSON.stringify(factors) })
      .execute();
  }

  async find(id: string): Promise<Device | undefined> {
    const row = await this.#live().where('id', '=', id).executeTakeFirst();
    return row && toDevice(row);
  }

  /** The most recently used first. */
  async of(login: string): Promise<Device[]> {
    const rows = await this.#live().where('login', '=', login).orderBy('used_at', 'desc').execute();
    return rows.map(toDevice);
  }

  /** Of simultaneous callers, one gets true. */
  async rotate(id: string, from: string, to: string): Promise<boolean> {
    const { numUpdatedRows } = await this.#db
      .updateTable('devices')
      .set({ cookie_hash: to, previous_hash: from, retired_in: null, used_at: this.#clock() })
      .where((where) => where.and({ id, cookie_hash: from }))
      .executeTakeFirstOrThrow();
    return numUpdatedRows === 1n;
  }

  /** Replaces a cookie that its holder has not shown to have received. */
  async reissue(id: string, previousHash: string, to: string): Promise<void> {
    await this.#setUnlessRetired(id, previousHash, { cookie_hash: to });
  }

  async retire(id: string, previousHash: string, flowHash: string): Promise<void> {
    await this.#setUnlessRetired(id, previousHash, { retired_in: flowHash });
  }

  /** Open sessions lose the factor that it gave them. */
  remove(login: string, id: string): Promise<boolean> {
    return this.#changes.about(login, async (db) => {
      const { numDeletedRows } = await db
        .deleteFrom('devices')
        .where((where) => where.and({ login, id }))
        .executeTakeFirstOrThrow();
      return numDeletedRows === 1n;
    });
  }

  async #setUnlessRetired(id: string, previousHash: string, columns: Partial<Row>): Promise<void> {
    await this.#db
      .updateTable('devices')
      .set(columns)
      .where((where) => where.and({ id, previous_hash: previousHash }))
      .where('retired_in', 'is', null)
      .execute();
  }

  #live(): SelectQueryBuilder<Tables, 'devices', Row> {
    return unvoidedDevices(this.#db).where('expires_at', '>', this.#clock());
  }
}

function toDevice(row: Row): Device {
  return {
    id: row.id,
    login: row.login,
    holder: row.holder,
    label: row.label,
    factors: JSON.parse(row.factors),
    cookieHash: row.cookie_hash,
    previousHash: row.previous_hash ?? undefined,
    retiredIn: row.retired_in ?? undefined,
    createdAt: row.created_at,
    usedAt: row.used_at,
    expiresAt: row.expires_at,
  };
}

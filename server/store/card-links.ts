import type { Database } from './tables.ts';

/** A name in a certificate, which an administrator has said belongs to an account. */
export interface CardName {
  kind: string;
  name: string;
}

export class CardLinkStore {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  /** False if the name is already linked, to this account or another. */
  async add(login: string, { kind, name }: CardName): Promise<boolean> {
    const { numInsertedOrUpdatedRows } = await this.#db
      .insertInto('card_links')
      .values({ login, kind, name })
      .onConflict((conflict) => conflict.doNothing())
      .executeTakeFirstOrThrow();
    return numInsertedOrUpdatedRows === 1n;
  }

  async ownerOf({ kind, name }: CardName): Promise<string | undefined> {
    const row = await this.#db
      .selectFrom('card_links')
      .select('login')
      .where((where) => where.and({ kind, name }))
      .executeTakeFirst();
    return row?.login;
  }

  of(login: string): Promise<CardName[]> {
    const query = this.#db.selectFrom('card_links').select(['kind', 'name']);
    return query.where('login', '=', login).orderBy('kind').orderBy('name').execute();
  }

  async remove(login: string, { kind, name }: CardName): Promise<boolean> {
    const { numDeletedRows } = await this.#db
      .deleteFrom('card_links')
      .where((where) => where.and({ login, kind, name }))
      .executeTakeFirstOrThrow();
    return numDeletedRows === 1n;
  }
}

import type { Selectable } from 'kysely';
import type { Clock } from '../clock.ts';
import type { Revocable } from '../pki/revocation.ts';
import { type Withdrawn, withdrawCard } from './card-withdrawal.ts';
import type { ChangeFeed } from './changes.ts';
import { prepared } from './prepared.ts';
import type { Database, Tables } from './tables.ts';

/** An authority's card on which a session or a remembered device may still rest. */
export interface UsedCard {
  login: string;
  fingerprint: string;
  /** The `chainId` of the authorities that it was accepted under. */
  chain: string;
  certificate: Revocable;
}

export type CardKey = Pick<UsedCard, 'login' | 'fingerprint'>;

const COLUMNS = ['login', 'fingerprint', 'chain', 'certificate'] as const;

const upsert = prepared(
  (
    db,
    login: string,
    fingerprint: string,
    chain: string,
    certificate: string,
    ...[usedAt, checkAt, until]: [number, number, number]
  ) =>
    db
      .insertInto('used_cards')
      .values({
        login,
        fingerprint,
        chain,
        certificate,
        first_used_at: usedAt,
        check_at: checkAt,
        expires_at: until,
      })
      .onConflict((conflict) =>
        conflict.columns(['login', 'fingerprint']).doUpdateSet((eb) => {
          const keptIf = (column: 'check_at' | 'expires_at', is: '<' | '>') => {
            const [old, next] = [eb.ref(`used_cards.${column}`), eb.ref(`excluded.${column}`)];
            return eb.case().when(old, is, next).then(old).else(next).end();
          };
          return {
            chain,
            check_at: keptIf('check_at', '<'),
            expires_at: keptIf('expires_at', '>'),
          };
        }),
      ),
);

export class UsedCardStore {
  readonly #db: Database;
  readonly #changes: ChangeFeed;
  readonly #clock: Clock;

  constructor(db: Database, changes: ChangeFeed, clock: Clock) {
    this.#db = db;
    this.#changes = changes;
    this.#clock = clock;
  }

  /** One statement. Another login with the card never puts off its check, nor shortens its stay. */
  async note(card: UsedCard, times: Record<'usedAt' | 'checkAt' | 'until', number>): Promise<void> {
    const { login, fingerprint, chain } = card;
    const { usedAt, checkAt, until } = times;
    const certificate = JSON.stringify(card.certificate);
    await upsert(this.#db, login, fingerprint, chain, certificate, usedAt, checkAt, until);
  }

  /** The next cards in the order of their keys. It includes those that only await the sweep. */
  async page(after: CardKey | undefined, limit: number): Promise<UsedCard[]> {
    const rows = await this.#db
      .selectFrom('used_cards')
      .select(COLUMNS)
      .where(({ eb, refTuple, tuple }) =>
        eb(
          refTuple('login', 'fingerprint'),
          '>',
          tuple(after?.login ?? '', after?.fingerprint ?? ''),
        ),
      )
      .orderBy('login')
      .orderBy('fingerprint')
      .limit(limit)
      .execute();
    return rows.map(toCard);
  }

  /** Takes cards whose check is due. No node is given them again before `until`. */
  async claimDue(limit: number, until: number): Promise<UsedCard[]> {
    const due = this.#db.selectFrom('used_cards').where('check_at', '<=', this.#clock());
    // A read first, so that an idle server takes no write lock.
    if (!(await due.select('login').limit(1).executeTakeFirst())) return [];
    const batch = due.select(['login', 'fingerprint']).orderBy('check_at').limit(limit);
    const rows = await this.#db
      .updateTable('used_cards')
      .set({ check_at: until })
      .where(({ eb, refTuple }) =>
        eb(
          refTuple('login', 'fingerprint'),
          'in',
          batch.forUpdate().skipLocked().$asTuple('login', 'fingerprint'),
        ),
      )
      .returning(COLUMNS)
      .execute();
    return rows.map(toCard);
  }

  async postpone(cards: CardKey[], until: number): Promise<void> {
    if (cards.length === 0) return;
    await this.#db
      .updateTable('used_cards')
      .set({ check_at: until })
      .where(({ or, and }) =>
        or(cards.map(({ login, fingerprint }) => and({ login, fingerprint }))),
      )
      .execute();
  }

  /** Takes back all that rests on the card. Undefined if another node has done so first. */
  withdraw(card: CardKey): Promise<Withdrawn | undefined> {
    return this.#changes.about(card.login, (db) => withdrawCard(db, card, this.#clock()));
  }
}

/** A device may be remembered on the strength of any card in use, which is then watched as long. */
export async function watchCardsUntil(db: Database, login: string, until: number): Promise<void> {
  await db
    .updateTable('used_cards')
    .set({ expires_at: until })
    .where('login', '=', login)
    .where('expires_at', '<', until)
    .execute();
}

function toCard(row: Pick<Selectable<Tables['used_cards']>, (typeof COLUMNS)[number]>): UsedCard {
  return { ...row, certificate: JSON.parse(row.certificate) };
}

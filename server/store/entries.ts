import type { FactorSet } from '../../protocol/factors.ts';
import type { Occasion, Proof, Strength } from '../../protocol/proofs.ts';
import type { Identity } from '../../protocol/requirement.ts';
import type { Clock } from '../clock.ts';
import { identityOf, membershipIn } from './accounts.ts';
import { readProofs } from './stored-proofs.ts';
import type { Database } from './tables.ts';

/** A session's admission to one site. The site's service cookie names it. */
export interface Entry {
  sessionId: string;
  origin: string;
  occasion: Occasion;
  /** What the login held on entering. A copied cookie does not gain from a later step-up. */
  ceiling: Strength;
  /** What the user's record said on entering. */
  terms?:
    | { required: FactorSet; maxLoa: number | undefined; address?: string | undefined }
    | undefined;
}

/** An entry, with all that a check needs from its session and account. */
export interface LiveEntry extends Entry {
  user: Identity;
  proofs: Proof[];
  /** Where the session's last step came from. */
  address: string;
  lastSeenAt: number;
  expiresAt: number;
}

/** A browser holds one cookie for a site, but tabs that open together each bring their own. */
const MAX_PER_SITE = 32;

export class EntryStore {
  readonly #db: Database;
  readonly #clock: Clock;

  constructor(db: Database, clock: Clock) {
    this.#clock = clock;
    this.#db = db;
  }

  /** False if the session has ended meanwhile. */
  async add(cookieHash: string, entry: Entry): Promise<boolean> {
    const { numInsertedOrUpdatedRows } = await this.#db
      .insertInto('entries')
      .columns(['session_id', 'cookie_hash', 'origin', 'occasion', 'ceiling', 'created_at'])
      .expression(({ selectFrom, val }) =>
        selectFrom('sessions')
          .select([
            'id',
            val(cookieHash).as('cookie_hash'),
            val(entry.origin).as('origin'),
            val(JSON.stringify(entry.occasion)).as('occasion'),
            val(JSON.stringify({ ...entry.ceiling, terms: entry.terms })).as('ceiling'),
            val(this.#clock()).as('created_at'),
          ])
          .where('id', '=', entry.sessionId)
          .forKeyShare(),
      )
      .executeTakeFirstOrThrow();
    await this.#prune(entry);
    return numInsertedOrUpdatedRows === 1n;
  }

  async find(cookieHash: string): Promise<LiveEntry | undefined> {
    const row = await this.#db
      .selectFrom('entries')
      .innerJoin('sessions', 'sessions.id', 'entries.session_id')
      .innerJoin('accounts', 'accounts.login', 'sessions.login')
      .select(['session_id', 'origin', 'occasion', 'ceiling'])
      .select(['proofs', 'address', 'last_seen_at', 'expires_at', 'accounts.login'])
      .select(['group_names', 'outside_groups', 'guest'])
      .where('entries.cookie_hash', '=', cookieHash)
      .where('disabled', '=', 0)
      .executeTakeFirst();
    if (!row) return undefined;
    const { terms, ...ceiling } = JSON.parse(row.ceiling);
    const proofs = await readProofs(this.#db, row.proofs);
    return {
      sessionId: row.session_id,
      origin: row.origin,
      occasion: JSON.parse(row.occasion),
      ceiling,
      terms,
      user: identityOf(membershipIn(row), proofs),
      proofs,
      address: row.address,
      lastSeenAt: row.last_seen_at,
      expiresAt: row.expires_at,
    };
  }

  async #prune({ sessionId, origin }: Entry): Promise<void> {
    const ours = { session_id: sessionId, origin };
    await this.#db
      .deleteFrom('entries')
      .where((where) => where.and(ours))
      .where('cookie_hash', 'not in', ({ selectFrom }) =>
        selectFrom('entries')
          .select('cookie_hash')
          .where((where) => where.and(ours))
          .orderBy('created_at', 'desc')
          .limit(MAX_PER_SITE),
      )
      .execute();
  }
}

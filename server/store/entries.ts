import type { FactorSet } from '../../protocol/factors.ts';
import type { Occasion, Proof, Strength } from '../../protocol/proofs.ts';
import type { Identity } from '../../protocol/requirement.ts';
import type { Clock } from '../clock.ts';
import { identityOf, membershipIn } from './accounts.ts';
import { prepared } from './prepared.ts';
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

const insert = prepared(
  (
    db,
    sessionId: string,
    ...values: [hash: string, origin: string, occasion: string, ceiling: string, at: number]
  ) =>
    db
      .insertInto('entries')
      .columns(['session_id', 'cookie_hash', 'origin', 'occasion', 'ceiling', 'created_at'])
      .expression(({ selectFrom, val }) =>
        selectFrom('sessions')
          .select(['id', ...values.map((value, place) => val(value).as(`value${place}`))])
          .where('id', '=', sessionId)
          .forKeyShare(),
      ),
);

const byCookie = prepared((db, hash: string) =>
  db
    .selectFrom('entries')
    .innerJoin('sessions', 'sessions.id', 'entries.session_id')
    .innerJoin('accounts', 'accounts.login', 'sessions.login')
    .select(['session_id', 'origin', 'occasion', 'ceiling'])
    .select(['proofs', 'address', 'last_seen_at', 'expires_at', 'accounts.login'])
    .select(['group_names', 'outside_groups', 'guest'])
    .where('entries.cookie_hash', '=', hash)
    .where('disabled', '=', 0),
);

const newestFirst = prepared((db, sessionId: string, origin: string) =>
  db
    .selectFrom('entries')
    .select('cookie_hash')
    .where((where) => where.and({ session_id: sessionId, origin }))
    .orderBy('created_at', 'desc'),
);

export class EntryStore {
  readonly #db: Database;
  readonly #clock: Clock;

  constructor(db: Database, clock: Clock) {
    this.#clock = clock;
    this.#db = db;
  }

  /** False if the session has ended meanwhile. */
  async add(cookieHash: string, entry: Entry): Promise<boolean> {
    const { sessionId, origin } = entry;
    const occasion = JSON.stringify(entry.occasion);
    const ceiling = JSON.stringify({ ...entry.ceiling, terms: entry.terms });
    const added = await insert(
      this.#db,
      sessionId,
      cookieHash,
      origin,
      occasion,
      ceiling,
      this.#clock(),
    );
    await this.#prune(entry);
    return added.numAffectedRows === 1n;
  }

  async find(cookieHash: string): Promise<LiveEntry | undefined> {
    const [row] = (await byCookie(this.#db, cookieHash)).rows;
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
    const { rows } = await newestFirst(this.#db, sessionId, origin);
    const surplus = rows.slice(MAX_PER_SITE).map((row) => row.cookie_hash);
    if (surplus.length === 0) return;
    await this.#db.deleteFrom('entries').where('cookie_hash', 'in', surplus).execute();
  }
}

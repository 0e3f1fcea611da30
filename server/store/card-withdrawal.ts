import { randomUUID } from 'node:crypto';
import { hasFirstFactor, liveProofs, type Proof } from '../../protocol/proofs.ts';
import type { Database } from './tables.ts';
import { TicketStore } from './tickets.ts';

/** How many of each. */
export interface Withdrawn {
  sessionsEnded: number;
  sessionsWeakened: number;
  devicesForgotten: number;
}

/** Call it within `ChangeFeed.about`, whose lock keeps the user's sessions from changing meanwhile. */
export async function withdrawCard(
  db: Database,
  { login, fingerprint }: Record<'login' | 'fingerprint', string>,
  now: number,
): Promise<Withdrawn | undefined> {
  const card = await db
    .deleteFrom('used_cards')
    .where((where) => where.and({ login, fingerprint }))
    .returning('first_used_at')
    .executeTakeFirst();
  if (!card) return undefined;

  const { numDeletedRows } = await db
    .deleteFrom('devices')
    .where('login', '=', login)
    .where('created_at', '>=', card.first_used_at)
    .executeTakeFirstOrThrow();
  const counts = {
    sessionsEnded: 0,
    sessionsWeakened: 0,
    devicesForgotten: Number(numDeletedRows),
  };

  const query = db.selectFrom('sessions').select(['id', 'proofs']).where('login', '=', login);
  for (const { id, proofs: json } of await query.execute()) {
    const proofs: Proof[] = JSON.parse(json);
    const others = proofs.filter((proof) => proof.card !== fingerprint);
    if (others.length === proofs.length) continue;
    const goesOn = hasFirstFactor(liveProofs(others, now));
    await restart(db, id, goesOn ? others : undefined);
    counts[goesOn ? 'sessionsWeakened' : 'sessionsEnded']++;
  }
  return counts;
}

/**
 * Ends a session and, given proofs, begins another under the same login cookie. The new id is the
 * point: the old one's entries and leases go with it, and so does every code, challenge and write
 * that was under way on the strength of the card.
 */
async function restart(db: Database, oldId: string, proofs: Proof[] | undefined): Promise<void> {
  const tickets = new TicketStore(db);
  const ticket = proofs && (await tickets.of(oldId));
  const query = db.deleteFrom('sessions').where('id', '=', oldId);
  const old = await query.returningAll().executeTakeFirst();
  if (!old || !proofs) return;

  const id = randomUUID();
  await db
    .insertInto('sessions')
    .values({ ...old, id, proofs: JSON.stringify(proofs), fresh: null })
    .execute();
  if (ticket) await tickets.keep(id, ticket);
}

import { setTimeout } from 'node:timers/promises';
import { openTicket, sealTicket } from '../authenticators/kerberos/tickets.ts';
import { TokenKeeper } from '../authenticators/otp/token-keeper.ts';
import type { Store } from '../store/store.ts';
import type { Sealer } from './sealer.ts';

export interface Resealed {
  count: number;
  /** Such as `token ID`. They are left as they are. */
  unreadable: string[];
}

interface Kind<Row> {
  name: string;
  next(after: string): Promise<Row[]>;
  renew(row: Row): Row;
  save(changes: (readonly [Row, Row])[]): Promise<void>;
}

/** Puts every stored secret under the current key. Each batch stands alone, so it may be cut short. */
export async function resealAll(
  sealer: Sealer,
  { sealedValues: values, otpTokens }: Pick<Store, 'sealedValues' | 'otpTokens'>,
  onProgress: (count: number) => void,
): Promise<Resealed> {
  const keeper = new TokenKeeper(otpTokens, sealer, Date.now);
  const result: Resealed = { count: 0, unreadable: [] };

  async function walk<Row extends { id: string }>(kind: Kind<Row>): Promise<void> {
    for (let after: string | undefined = ''; after !== undefined; ) {
      const rows: Row[] = await kind.next(after);
      const changes = rows.flatMap((row) => {
        try {
          return [[row, kind.renew(row)] as const];
        } catch {
          result.unreadable.push(`${kind.name} ${row.id}`);
          return [];
        }
      });
      const began = performance.now();
      await kind.save(changes);
      result.count += changes.length;
      onProgress(result.count);
      // SQLite does not queue its writers, so a server gets in only if the lock is often free.
      await setTimeout(performance.now() - began);
      after = rows.at(-1)?.id;
    }
  }

  await walk({
    name: 'token',
    next: (after) => values.tokensOutside(sealer.currentId, after),
    renew: (token) => keeper.resealed(token),
    save: (changes) => values.replaceTokens(changes),
  });
  await walk({
    name: 'ticket of session',
    next: (after) => values.ticketsOutside(sealer.currentId, after),
    renew: ({ id, login, sealed }) => ({
      id,
      login,
      sealed: sealTicket(sealer, login, openTicket(sealer, login, sealed)),
    }),
    save: (changes) => values.replaceTickets(changes),
  });
  return result;
}

import type { Clock } from '../clock.ts';
import { AccountStore } from './accounts.ts';
import { CardLinkStore } from './card-links.ts';
import { ChangeFeed } from './changes.ts';
import { EntryStore } from './entries.ts';
import { migrate } from './migrate.ts';
import { OneTimeStore } from './one-time.ts';
import { OtpTokenStore } from './otp-tokens.ts';
import { SessionStore } from './sessions.ts';
import { openSqlite } from './sqlite.ts';
import type { Database } from './tables.ts';
import { ThrottleStore } from './throttles.ts';

/** All that the server keeps. No SQL is written outside this folder. */
export interface Store {
  accounts: AccountStore;
  cardLinks: CardLinkStore;
  otpTokens: OtpTokenStore;
  sessions: SessionStore;
  entries: EntryStore;
  oneTime: OneTimeStore;
  throttles: ThrottleStore;
  changes: ChangeFeed;
  /** Deletes expired rows. Nothing depends on it: every read checks expiry for itself. */
  sweep(): Promise<void>;
  close(): Promise<void>;
}

export async function openStore(path: string, clock: Clock): Promise<Store> {
  const db = openSqlite(path);
  try {
    await migrate(db);
  } catch (error) {
    await db.destroy();
    throw error;
  }

  const changes = new ChangeFeed(db, clock);
  return {
    accounts: new AccountStore(db, changes, clock),
    cardLinks: new CardLinkStore(db),
    otpTokens: new OtpTokenStore(db, clock),
    sessions: new SessionStore(db, changes),
    entries: new EntryStore(db),
    oneTime: new OneTimeStore(db, clock),
    throttles: new ThrottleStore(db, clock),
    changes,
    sweep: () => sweep(db, clock()),
    close: () => db.destroy(),
  };
}

async function sweep(db: Database, now: number): Promise<void> {
  for (const table of ['sessions', 'one_time_values', 'throttles', 'changes'] as const) {
    await db.deleteFrom(table).where('expires_at', '<=', now).execute();
  }
}

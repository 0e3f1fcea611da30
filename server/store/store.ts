import type { Clock } from '../clock.ts';
import { AccountStore } from './accounts.ts';
import { AuditLog } from './audit.ts';
import { CardLinkStore } from './card-links.ts';
import { ChangeFeed } from './changes.ts';
import { DeviceStore } from './devices.ts';
import { EntryStore } from './entries.ts';
import { HistoryStore } from './history.ts';
import { ImportStore } from './imports.ts';
import { KeyStore } from './keys.ts';
import { LeaseStore } from './leases.ts';
import { type BackendOptions, openBackend } from './location.ts';
import { MarkedEntryStore } from './marked-entries.ts';
import { migrate } from './migrate.ts';
import { OneTimeStore } from './one-time.ts';
import { OtpTokenStore } from './otp-tokens.ts';
import { RegisteredCardStore } from './registered-cards.ts';
import { SealedValueStore } from './sealed-values.ts';
import { SessionStore } from './sessions.ts';
import { sweep } from './sweep.ts';
import { ThrottleStore } from './throttles.ts';
import { TicketStore } from './tickets.ts';
import { UsedCardStore } from './used-cards.ts';

/** All that the server keeps. No SQL is written outside this folder. */
export interface Store {
  accounts: AccountStore;
  audit: AuditLog;
  cardLinks: CardLinkStore;
  registeredCards: RegisteredCardStore;
  usedCards: UsedCardStore;
  otpTokens: OtpTokenStore;
  devices: DeviceStore;
  leases: LeaseStore;
  history: HistoryStore;
  imports: ImportStore;
  sessions: SessionStore;
  entries: EntryStore;
  markedEntries: MarkedEntryStore;
  tickets: TicketStore;
  keys: KeyStore;
  sealedValues: SealedValueStore;
  oneTime: OneTimeStore;
  throttles: ThrottleStore;
  changes: ChangeFeed;
  /** Deletes expired rows. Nothing depends on it: every read checks expiry for itself. */
  sweep(): Promise<void>;
  close(): Promise<void>;
}

/** `location` is a PostgreSQL URL, or the path of an SQLite file. */
export async function openStore(
  location: string,
  clock: Clock,
  options?: BackendOptions,
): Promise<Store> {
  const backend = await openBackend(location, clock, options);
  try {
    await backend.exclusively(migrate);
  } catch (error) {
    await backend.close();
    throw error;
  }

  const { db } = backend;
  const changes = new ChangeFeed(backend);
  return {
    accounts: new AccountStore(db, changes, clock),
    audit: new AuditLog(db, clock),
    cardLinks: new CardLinkStore(db),
    registeredCards: new RegisteredCardStore(db, clock),
    usedCards: new UsedCardStore(db, changes, clock),
    otpTokens: new OtpTokenStore(db),
    devices: new DeviceStore(db, changes, clock),
    leases: new LeaseStore(db, changes, clock),
    history: new HistoryStore(db, clock),
    imports: new ImportStore(db, clock),
    sessions: new SessionStore(db, changes),
    entries: new EntryStore(db, clock),
    markedEntries: new MarkedEntryStore(db, changes, clock),
    tickets: new TicketStore(db),
    keys: new KeyStore(db, clock),
    sealedValues: new SealedValueStore(db),
    oneTime: new OneTimeStore(db, clock),
    throttles: new ThrottleStore(db, clock),
    changes,
    sweep: () => sweep(backend, clock()),
    close: () => backend.close(),
  };
}

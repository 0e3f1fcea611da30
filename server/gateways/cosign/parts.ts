import type { Logger } from 'pino';
import type { Action } from '../../audit/event.ts';
import type { Clock } from '../../clock.ts';
import type { CosignSettings } from '../../config/cosign.ts';
import type { Sealer } from '../../keys/sealer.ts';
import type { EntryCache } from '../../sessions/entry-cache.ts';
import type { SessionLimits, Sessions } from '../../sessions/sessions.ts';
import type { Store } from '../../store/store.ts';
import type { CosignCookies } from './cookies.ts';
import type { Lookup } from './lookup.ts';

/** What the running server lends to the daemon. */
export interface DaemonParts {
  store: Store;
  cache: EntryCache;
  sessions: Sessions;
  sealer: Sealer;
  clock: Clock;
  log: Logger;
}

export interface CommandParts extends DaemonParts {
  settings: CosignSettings;
  limits: SessionLimits;
  cookies: CosignCookies;
  lookup: Lookup;
  /** Hears of each refused command. It must not wait: a refusal never costs a visit to the store. */
  onRefusal?(action: Action): void;
}

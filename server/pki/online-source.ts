import type { Downloads } from './downloads.ts';
import type { Finding, Inquiry } from './revocation.ts';
import type { SourceHealth } from './source-health.ts';

/** One address in one certificate. */
export interface Place {
  address: string;
  /** What it last said about the certificate, however long ago. */
  findings(): Finding[];
  /** Whether its last word was that it does not know the certificate. */
  disowns?(): boolean;
  /** Starts a fetch if one is due. Returns a bounded wait for it, if one is under way. */
  update(now: number, inquiry: Inquiry): (() => Promise<unknown>) | undefined;
}

export interface OnlineParts {
  downloads: Downloads;
  health: SourceHealth;
  /** In milliseconds. */
  timeout: number;
  refresh: number;
  /** Hears that some certificate may have been revoked. */
  changed(): void;
}

/** Each further one adds to the time for which a login may have to wait. */
export const MAX_ADDRESSES_OF_A_KIND = 2;

import { MAX_TOKENS_PER_USER, type TokenKeeper } from '../authenticators/otp/token-keeper.ts';
import type { TokenType } from '../config/otp.ts';
import type { Batch, ImportStore } from '../store/imports.ts';
import type { Report } from './report.ts';

/** The server that a file is imported into. */
export interface Destination {
  store: ImportStore;
  keeper: TokenKeeper;
  /** Empty if one-time codes are switched off. */
  types: ReadonlyMap<string, TokenType>;
}

export async function save(batch: Batch, store: ImportStore, report: Report): Promise<void> {
  report.progress('Saving', 0, 1);
  if (!(await store.add(batch, MAX_TOKENS_PER_USER))) {
    throw new Error('Someone changed users or tokens during the import. Run it again.');
  }
}

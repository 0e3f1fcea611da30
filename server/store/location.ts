import type { Clock } from '../clock.ts';
import type { Backend } from './backend.ts';

export interface BackendOptions {
  /** Milliseconds after which a database on the network counts as down. Without it, none. */
  timeout?: number;
}

export function isPostgresUrl(location: string): boolean {
  return /^postgres(ql)?:\/\//.test(location);
}

/** `location` is a PostgreSQL URL or an SQLite file. Only that one's library is loaded. */
export async function openBackend(
  location: string,
  clock: Clock,
  options: BackendOptions = {},
): Promise<Backend> {
  return isPostgresUrl(location)
    ? (await import('./postgres/backend.ts')).openPostgres(location, options.timeout)
    : (await import('./sqlite/backend.ts')).sqliteBackend(location, clock);
}

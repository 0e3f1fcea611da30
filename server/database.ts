import type { Clock } from './clock.ts';
import type { Config } from './config/config.ts';
import { type BackendOptions, isPostgresUrl } from './store/location.ts';
import { openStore, type Store } from './store/store.ts';

export function databaseLocation(config: Config): string {
  return isPostgresUrl(config.database) ? config.database : config.resolve(config.database);
}

export function openDatabase(
  config: Config,
  clock: Clock,
  options?: BackendOptions,
): Promise<Store> {
  return config.using(['database'], () => openStore(databaseLocation(config), clock, options));
}

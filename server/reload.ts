import { isDeepStrictEqual } from 'node:util';
import type { Config } from './config/config.ts';
import { PORTS } from './ports.ts';

export type Reload =
  | { kind: 'applied'; needRestart: string[] }
  /** Each fault is `file:line: setting: what to do`. */
  | { kind: 'refused'; faults: string[] };

/** The values that only a start takes up, by setting. They may hold a password: log only names. */
export function fixedSettings(config: Config): Map<string, unknown> {
  return new Map<string, unknown>([
    ['database', config.database],
    ['tls', Boolean(config.tls)],
    ...Object.entries(PORTS).map(([name, kind]) => [name, kind.addressIn(config)] as const),
  ]);
}

export function needingRestart(running: ReadonlyMap<string, unknown>, config: Config): string[] {
  return [...fixedSettings(config)]
    .filter(([name, value]) => !isDeepStrictEqual(value, running.get(name)))
    .map(([name]) => name);
}

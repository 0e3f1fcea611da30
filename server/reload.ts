import { isDeepStrictEqual } from 'node:util';
import type { Config } from './config/config.ts';
import { PORTS } from './ports.ts';
import type { Sealer } from './sealer.ts';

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

/** A well-formed key file from elsewhere would make every stored secret unreadable. */
export function requireKeyInUse(config: Config, old: Sealer, next: Sealer): Promise<void> {
  return config.using(['keyFile'], () => {
    try {
      next.open(old.seal(Buffer.from('probe'), 'reload'), 'reload');
    } catch {
      throw new Error(
        'The file lacks the key that this server is using. Restore it, or restart if you mean to give that key up.',
      );
    }
  });
}

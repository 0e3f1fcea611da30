import { X509Certificate } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../config/config.ts';
import type { KeyPair } from '../key-pair.ts';
import { type Generation, keyPairsIn } from './generation.ts';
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

/** Only a changed pair is judged, so one that runs out in use holds up no other change. */
export async function requireUsableRenewals(
  old: Generation,
  next: Generation,
  now: number,
): Promise<void> {
  const inUse = keyPairsIn(old);
  for (const [setting, pair] of keyPairsIn(next)) {
    const before = inUse.get(setting);
    if (before?.cert.equals(pair.cert) && before.key.equals(pair.key)) continue;
    await next.config.using(setting.split('.'), () => requireCurrent(pair, now));
  }
}

function requireCurrent({ cert }: KeyPair, now: number): void {
  const { validFrom, validTo } = new X509Certificate(cert);
  if (now < Date.parse(validFrom) || now > Date.parse(validTo)) {
    throw new Error(
      `The certificate is valid from ${validFrom} to ${validTo}. Give a current one.`,
    );
  }
}

import { X509Certificate } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { messageOf } from '../../../protocol/text.ts';
import type { Action } from '../../audit/event.ts';
import type { Config } from '../../config/config.ts';
import type { CosignSettings } from '../../config/cosign.ts';
import { loadKeyPair } from '../../key-pair.ts';
import type { Address } from '../../listen.ts';
import { type LineServer, startLineServer } from '../lines/server.ts';
import type { LineTls } from '../lines/tls.ts';
import { Conversation } from './conversation.ts';
import { CosignCookies } from './cookies.ts';
import { Lookup } from './lookup.ts';
import type { CommandParts, DaemonParts } from './parts.ts';

const MAX_LINE_BYTES = 4096;

/** A filter keeps its connection between requests, and makes another when it finds it closed. */
const IDLE_MS = 10 * 60_000;

/** What one reading of the configuration gives the daemon. */
export interface DaemonSetup {
  tls: LineTls;
  maxConnections: number;
  parts: CommandParts;
}

export type CosignDaemon = (parts: DaemonParts) => DaemonSetup;

/** Reads the daemon's files. Undefined if none is configured. */
export async function loadCosignDaemon(config: Config): Promise<CosignDaemon | undefined> {
  const settings = config.cosign;
  if (!settings) return undefined;
  const tls = await loadTls(config, settings.tls);

  return (lent) => {
    const parts = {
      ...lent,
      settings,
      limits: config.sessions,
      cookies: new CosignCookies(lent.store, lent.clock),
      lookup: new Lookup(lent, config.factorSuffix),
      onRefusal: (action: Action) => lent.store.audit.refused(action),
    };
    return { tls, maxConnections: settings.maxConnections, parts };
  };
}

export function startCosignDaemon(
  listen: Address,
  current: () => DaemonSetup,
  admits: (address: string) => boolean,
): Promise<LineServer> {
  const parts = (): CommandParts => current().parts;
  return startLineServer({
    listen,
    admits,
    tls: current().tls,
    maxConnections: current().maxConnections,
    maxLineBytes: MAX_LINE_BYTES,
    idleMs: IDLE_MS,
    log: parts().log,
    serve: ({ address }) => new Conversation(parts, address),
  });
}

async function loadTls(config: Config, files: CosignSettings['tls']): Promise<LineTls> {
  const pair = await loadKeyPair(config, files, ['cosign', 'tls']);
  const ca = await config.using(['cosign', 'tls', 'clientCa'], async () => {
    const pem = await readFile(config.resolve(files.clientCa));
    try {
      new X509Certificate(pem.toString());
    } catch (error) {
      throw new Error(`Give certificates in PEM (${messageOf(error)}).`);
    }
    return pem;
  });
  return { ...pair, ca, onRequest: true };
}

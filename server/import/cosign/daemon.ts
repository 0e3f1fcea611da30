import { existsSync, statSync } from 'node:fs';
import * as value from '../../config/values.ts';
import { RowFault } from '../report.ts';
import { accepted, type Notes } from './notes.ts';
import type { Options } from './options.ts';

interface DaemonSettings {
  listen: { host: string; port: number };
  tls: { certificate: string; key: string; clientCa: string };
}

export function daemonSettings(options: Options, notes: Notes): DaemonSettings {
  function file(key: string, fallback: string, carry = (path: string): string => path): string {
    const path = options.take(key, carry);
    if (!path) notes.check(undefined, `Supply ${fallback}, which stands for "${key}".`);
    return path ?? fallback;
  }

  const revokes = options.take('cosigndcrl', (_path, line) => {
    notes.lost(
      line,
      'The daemon reads no CRL, so it would accept a revoked client. It listens on loopback only: ' +
        'remove such clients, or change the CA, before you change cosign.listen.host.',
    );
    return true;
  });
  const port = options.take('cosignport', (text) =>
    accepted(value.wholeNumber(1, 65_535), /^\d+$/.test(text) ? Number(text) : 0, text),
  );
  return {
    listen: { host: revokes ? '127.0.0.1' : '0.0.0.0', port: port ?? 6663 },
    tls: {
      certificate: file('cosigncert', 'daemon.pem'),
      key: file('cosignkey', 'daemon.key'),
      clientCa: file('cosigncadir', 'services-ca.pem', requireBundle),
    },
  };
}

function requireBundle(path: string): string {
  if (existsSync(path) ? statSync(path).isFile() : /\.(pem|crt)$/.test(path)) return path;
  throw new RowFault('Tapgate reads one file of authorities. Join this folder’s certificates.');
}

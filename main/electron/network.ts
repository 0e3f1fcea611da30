import { readFileSync } from 'node:fs';
import { globalAgent } from 'node:https';
import { createSecureContext, rootCertificates } from 'node:tls';

/** Node reads this variable by itself, but some Electron versions do not. */
export function useSystemNetwork(file = process.env.NODE_EXTRA_CA_CERTS): void {
  if (!file) return;
  // One context for all connections: parsing the roots takes longer than a handshake.
  const ca = [...rootCertificates, readFileSync(file, 'utf8')];
  globalAgent.options.secureContext = createSecureContext({ ca });
}

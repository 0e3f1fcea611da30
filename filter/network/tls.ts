import { isIP, type Socket } from 'node:net';
import { checkServerIdentity, connect, createSecureContext, type SecureContext } from 'node:tls';
import { messageOf } from '../../protocol/text.ts';
import { type Check, checkOptions, optional } from '../checks.ts';

export interface ServerAddress {
  host: string;
  port?: number;
  /** The name in its certificate, if that is not `host`. */
  name?: string;
}

/** The contents of PEM files. Without `ca`, Node's own list of authorities is trusted. */
export interface TlsOptions {
  ca?: string | Buffer;
  cert?: string | Buffer;
  key?: string | Buffer;
}

const PEM: Check = [
  (value) => String(value).includes('-----BEGIN '),
  'the contents of a PEM file, not its path',
];

export function secureContext(
  options: TlsOptions,
  { needsCertificate }: { needsCertificate: boolean },
): SecureContext {
  const own = needsCertificate ? PEM : optional(PEM);
  checkOptions(options, { ca: optional(PEM), cert: own, key: own }, 'tls.');
  try {
    return createSecureContext(options);
  } catch (error) {
    throw new Error(`The filter's certificate and key cannot be used: ${messageOf(error)}`);
  }
}

export function startTls(socket: Socket, name: string, context: SecureContext): Socket {
  return connect({
    socket,
    secureContext: context,
    // Stated, so that NODE_TLS_REJECT_UNAUTHORIZED has no say.
    rejectUnauthorized: true,
    ...(!isIP(name) && { servername: name }),
    checkServerIdentity: (_host, certificate) => checkServerIdentity(name, certificate),
  });
}

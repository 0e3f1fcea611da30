import { existsSync, readFileSync, statSync } from 'node:fs';
import tls from 'node:tls';

/** Stated, so that NODE_TLS_REJECT_UNAUTHORIZED has no say. */
export const VERIFIED = { rejectUnauthorized: true } as const;

/** Where each family of distributions writes the CAs that its administrator trusts. */
const LINUX_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt', // Debian, Ubuntu, Arch, Alpine
  '/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem', // Fedora, RHEL
  '/etc/ssl/ca-bundle.pem', // SUSE
];

const VARIABLES = ['SSL_CERT_FILE', 'NODE_EXTRA_CA_CERTS'];
const PEM = /-----BEGIN (?:TRUSTED )?CERTIFICATE-----[^-]+-----END (?:TRUSTED )?CERTIFICATE-----/g;

/** Node has had this since 22.15. It reads the macOS keychain and the Windows store. */
const runtime: typeof tls & { getCACertificates?(type: 'system'): string[] } = tls;

let cached: { stamp: string; context: tls.SecureContext } | undefined;

/** One context for all connections until a file changes: parsing takes longer than a handshake. */
export function trustedAuthorities(): tls.SecureContext {
  const bundle = process.platform === 'linux' ? LINUX_BUNDLES.find(existsSync) : undefined;
  const extras = VARIABLES.flatMap((name) => process.env[name] || []);
  const stamp = [bundle, ...extras].map(stampOf).join();
  if (cached?.stamp === stamp) return cached.context;

  // A bundle takes the place of Node's roots, so that a CA which was taken out of it stays out.
  const bundled = certificatesIn(bundle);
  const all = [
    ...(bundled.length > 0 ? bundled : tls.rootCertificates),
    ...(runtime.getCACertificates?.('system') ?? []),
    ...extras.flatMap(certificatesIn),
  ];
  const distinct = new Map(all.map((pem) => [pem.replace(/\s/g, ''), pem]));
  cached = { stamp, context: tls.createSecureContext({ ca: [...distinct.values()] }) };
  return cached.context;
}

/** A variable that is set but adds no CA. That matters only once a certificate is not trusted. */
export function uselessVariable(): string | undefined {
  return VARIABLES.find(
    (name) => process.env[name] && certificatesIn(process.env[name]).length === 0,
  );
}

function certificatesIn(file: string | undefined): string[] {
  try {
    return (file && readFileSync(file, 'latin1').match(PEM)) || [];
  } catch {
    return [];
  }
}

function stampOf(file: string | undefined): string {
  try {
    return file ? `${file} ${statSync(file).ctimeMs}` : '';
  } catch {
    return '';
  }
}

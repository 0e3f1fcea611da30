// A small certificate authority for the demo and the tests. Its keys live in memory, unprotected.
import 'reflect-metadata';
import { createPublicKey, generateKeyPair, type KeyObject, X509Certificate } from 'node:crypto';
import { promisify } from 'node:util';
import * as x509 from '@peculiar/x509';

export type KeyKind = 'rsa-1024' | 'rsa-2048' | 'rsa-3072' | 'rsa-4096' | 'p-256' | 'p-384';
export type Purpose = keyof typeof PURPOSES;
export type KeyUsage = keyof typeof x509.KeyUsageFlags;

export interface Credential {
  certificate: X509Certificate;
  privateKey: KeyObject;
}

interface SigningOptions {
  hash?: 'SHA-1' | 'SHA-256' | 'SHA-384';
  /** Each replaces the default extension of its type, if there is one. */
  extensions?: x509.Extension[];
}

/** An empty list leaves its extension out. */
interface SubjectOptions extends SigningOptions {
  /** The common name, or a whole distinguished name with the most general part first. */
  name: string | x509.JsonName;
  /** The kind of key to make, or a private key to certify. */
  key?: KeyKind | KeyObject;
  /** In hexadecimal; random by default. */
  serial?: string;
  policies?: string[];
  keyUsage?: KeyUsage[];
  notBefore?: Date;
  notAfter?: Date;
}

export interface AuthorityOptions extends SubjectOptions {
  parent?: Credential;
  pathLength?: number;
}

export interface CertificateOptions extends SubjectOptions {
  upn?: string;
  email?: string;
  dnsNames?: string[];
  purposes?: Purpose[];
}

export interface CrlOptions extends SigningOptions {
  revoked?: Credential[];
  thisUpdate?: Date;
  nextUpdate?: Date;
}

const DAY = 86_400_000;
const ANY_POLICY = '2.5.29.32.0';
const PURPOSES = {
  'client-auth': '1.3.6.1.5.5.7.3.2',
  'smart-card-logon': '1.3.6.1.4.1.311.20.2.2',
  'server-auth': '1.3.6.1.5.5.7.3.1',
  email: '1.3.6.1.5.5.7.3.4',
};

/** A root, or with `parent` an intermediate. */
export function createAuthority(options: AuthorityOptions): Promise<Credential> {
  return certify(
    options.parent,
    {
      ...options,
      policies: options.policies ?? [ANY_POLICY],
      keyUsage: options.keyUsage ?? ['keyCertSign', 'cRLSign'],
    },
    [new x509.BasicConstraintsExtension(true, options.pathLength, true)],
  );
}

export function issueCertificate(
  issuer: Credential,
  options: CertificateOptions,
): Promise<Credential> {
  const { upn, email, dnsNames = [], purposes = ['client-auth', 'smart-card-logon'] } = options;
  const names = dnsNames.map((value): x509.JsonGeneralName => ({ type: 'dns', value }));
  if (email) names.push({ type: 'email', value: email });
  if (upn) names.push({ type: 'upn', value: upn });

  const extensions: x509.Extension[] = [new x509.BasicConstraintsExtension(false, undefined, true)];
  if (names.length > 0) extensions.push(new x509.SubjectAlternativeNameExtension(names));
  if (purposes.length > 0) {
    extensions.push(new x509.ExtendedKeyUsageExtension(purposes.map((name) => PURPOSES[name])));
  }
  const keyUsage = options.keyUsage ?? ['digitalSignature'];
  return certify(issuer, { ...options, keyUsage }, extensions);
}

/** A certificate revocation list, as PEM. */
export async function issueCrl(issuer: Credential, options: CrlOptions = {}): Promise<string> {
  const thisUpdate = options.thisUpdate ?? new Date(Date.now() - DAY);
  const signingKey = await signingKeyOf(issuer.privateKey, options.hash);
  const crl = await x509.X509CrlGenerator.create({
    issuer: subjectOf(issuer),
    thisUpdate,
    nextUpdate: options.nextUpdate ?? new Date(Date.now() + 365 * DAY),
    entries: options.revoked?.map(({ certificate }) => ({
      serialNumber: certificate.serialNumber,
      revocationDate: thisUpdate,
      reason: x509.X509CrlReason.keyCompromise,
    })),
    extensions: lastOfEachType([
      await x509.AuthorityKeyIdentifierExtension.create(publicKeyOf(issuer.privateKey)),
      ...(options.extensions ?? []),
    ]),
    signingKey,
    signingAlgorithm: { name: signingKey.algorithm.name, hash: options.hash ?? 'SHA-256' },
  });
  return `${x509.PemConverter.encode(crl.rawData, 'X509 CRL')}\n`;
}

async function certify(
  issuer: Credential | undefined,
  options: SubjectOptions,
  defaults: x509.Extension[],
): Promise<Credential> {
  const { name, key = 'p-256', policies = [], keyUsage = [], hash = 'SHA-256' } = options;
  const privateKey = typeof key === 'string' ? await generateKey(key) : key;
  const issuerKey = issuer?.privateKey ?? privateKey;
  const subject = new x509.Name(typeof name === 'string' ? [{ CN: [name] }] : name);
  const usage = keyUsage.reduce((flags, flag) => flags | x509.KeyUsageFlags[flag], 0);
  const signingKey = await signingKeyOf(issuerKey, hash);

  const certificate = await x509.X509CertificateGenerator.create({
    serialNumber: options.serial,
    subject,
    issuer: issuer ? subjectOf(issuer) : subject,
    notBefore: options.notBefore ?? new Date(Date.now() - DAY),
    notAfter: options.notAfter ?? new Date(Date.now() + 365 * DAY),
    publicKey: publicKeyOf(privateKey),
    signingKey,
    signingAlgorithm: { name: signingKey.algorithm.name, hash },
    extensions: lastOfEachType([
      ...defaults,
      ...(usage ? [new x509.KeyUsagesExtension(usage, true)] : []),
      ...(policies.length > 0 ? [new x509.CertificatePolicyExtension(policies)] : []),
      await x509.SubjectKeyIdentifierExtension.create(publicKeyOf(privateKey)),
      await x509.AuthorityKeyIdentifierExtension.create(publicKeyOf(issuerKey)),
      ...(options.extensions ?? []),
    ]),
  });
  return { certificate: new X509Certificate(Buffer.from(certificate.rawData)), privateKey };
}

async function generateKey(kind: KeyKind): Promise<KeyObject> {
  const generate = promisify(generateKeyPair);
  const pair = kind.startsWith('rsa-')
    ? await generate('rsa', { modulusLength: Number(kind.slice('rsa-'.length)) })
    : await generate('ec', { namedCurve: kind.toUpperCase() });
  return pair.privateKey;
}

function signingKeyOf(privateKey: KeyObject, hash = 'SHA-256'): Promise<CryptoKey> {
  const jwk = privateKey.export({ format: 'jwk' });
  const algorithm = jwk.crv
    ? { name: 'ECDSA', namedCurve: jwk.crv }
    : { name: 'RSASSA-PKCS1-v1_5', hash };
  return crypto.subtle.importKey('jwk', jwk, algorithm, false, ['sign']);
}

function publicKeyOf(privateKey: KeyObject): x509.PublicKey {
  const spki = createPublicKey(privateKey).export({ type: 'spki', format: 'der' });
  return new x509.PublicKey(new Uint8Array(spki));
}

function subjectOf({ certificate }: Credential): x509.Name {
  return new x509.X509Certificate(new Uint8Array(certificate.raw)).subjectName;
}

function lastOfEachType(extensions: x509.Extension[]): x509.Extension[] {
  return [...new Map(extensions.map((extension) => [extension.type, extension])).values()];
}

import * as asn1js from 'asn1js';
import * as pkijs from 'pkijs';
import { type Certificate, CertificateError, isSameAuthority } from './certificate.ts';
import { type CrlParts, DAMAGED_CRL, indexEntries, splitCrl } from './crl-parts.ts';
import { decoding, readObjects } from './encoding.ts';
import { ExtensionReader } from './extensions.ts';
import { type GeneralName, isSameName, readGeneralName } from './general-name.ts';
import type { SerialIndex } from './serials.ts';
import { isStrongSignature } from './strength.ts';

/** A verified revocation list, reduced to what a lookup needs. */
export interface Crl {
  issuer: Certificate;
  scope: Scope;
  number: bigint | undefined;
  thisUpdate: number;
  nextUpdate: number;
  revoked: SerialIndex;
}

/** Which of its issuer's certificates a list speaks for. */
interface Scope {
  holders: boolean;
  authorities: boolean;
  /** If set, only certificates that name one of these. */
  distributionPoints: GeneralName[] | undefined;
}

/** Every CRL in a PEM or DER file. Each must be complete, and signed by one of `authorities`. */
export async function readCrls(file: Uint8Array, authorities: Certificate[]): Promise<Crl[]> {
  const crls: Crl[] = [];
  for (const der of readObjects(file, 'CRL', ['X509 CRL', 'CRL'])) {
    const parts = splitCrl(der);
    const issuer = await signerOf(parts, authorities);
    const header = decoding(DAMAGED_CRL, () => readHeader(parts.header));
    crls.push({ ...header, issuer, revoked: await indexEntries(parts) });
  }
  return crls;
}

export function covers(crl: Crl, certificate: Certificate, issuer: Certificate): boolean {
  const { holders, authorities, distributionPoints } = crl.scope;
  return (
    isSameAuthority(crl.issuer, issuer) &&
    issuer.extensions.keyUsage.cRLSign &&
    (certificate.isAuthority ? authorities : holders) &&
    (!distributionPoints || overlap(distributionPoints, certificate.extensions.distributionPoints))
  );
}

/** Whether `crl` is an earlier edition of `other`. */
export function precedes(crl: Crl, other: Crl): boolean {
  if (!isSameAuthority(crl.issuer, other.issuer) || !isSameScope(crl.scope, other.scope)) {
    return false;
  }
  if (crl.thisUpdate !== other.thisUpdate) return crl.thisUpdate < other.thisUpdate;
  return crl.number !== undefined && other.number !== undefined && crl.number < other.number;
}

async function signerOf(parts: CrlParts, authorities: Certificate[]): Promise<Certificate> {
  const { issuer, signatureAlgorithm } = parts.header;
  const named = authorities.filter((each) => each.pkijs.subject.isEqual(issuer));
  if (!named[0]) {
    throw new CertificateError("The CRL's issuer is not among the configured authorities.");
  }
  if (!isStrongSignature(signatureAlgorithm)) {
    throw new CertificateError('The CRL is not signed by RSA or ECDSA with SHA-256 or stronger.');
  }

  const entitled = named.filter((each) => each.isAuthority && each.extensions.keyUsage.cRLSign);
  if (entitled.length === 0) {
    throw new CertificateError(`The certificate of ${named[0].subject} may not sign CRLs.`);
  }
  for (const authority of entitled) {
    if (await isSignedBy(parts, authority)) return authority;
  }
  throw new CertificateError(`The CRL is not signed by a configured key of ${named[0].subject}.`);
}

function isSignedBy({ header, signed }: CrlParts, authority: Certificate): Promise<boolean> {
  const key = authority.pkijs.subjectPublicKeyInfo;
  return pkijs
    .getCrypto(true)
    .verifyWithPublicKey(
      new Uint8Array(signed),
      header.signatureValue,
      key,
      header.signatureAlgorithm,
    )
    .catch(() => false);
}

function readHeader(list: pkijs.CertificateRevocationList): Omit<Crl, 'issuer' | 'revoked'> {
  const reader = new ExtensionReader(list.crlExtensions?.extensions);
  if (reader.value(pkijs.id_BaseCRLNumber, asn1js.Integer)) {
    throw new CertificateError('This is a delta CRL. Use the complete one.');
  }
  const number = reader.value(pkijs.id_CRLNumber, asn1js.Integer)?.toBigInt();
  const point = reader.structure(pkijs.id_IssuingDistributionPoint, pkijs.IssuingDistributionPoint);
  const scope = scopeOf(point);

  const [unknown] = reader.unreadCritical();
  if (unknown) {
    throw new CertificateError(`The CRL has a critical extension that is unknown: ${unknown}.`);
  }
  if (!list.nextUpdate) {
    throw new CertificateError('The CRL has no next update, so nobody can tell if it is current.');
  }
  return {
    scope,
    number,
    thisUpdate: list.thisUpdate.value.getTime(),
    nextUpdate: list.nextUpdate.value.getTime(),
  };
}

function scopeOf(point = new pkijs.IssuingDistributionPoint()): Scope {
  if (point.indirectCRL) {
    throw new CertificateError("This is an indirect CRL. Use each authority's own.");
  }
  if (point.onlySomeReasons !== undefined || point.onlyContainsAttributeCerts) {
    throw new CertificateError('The CRL lists only some revocations. Use the complete one.');
  }
  if (point.distributionPoint && !Array.isArray(point.distributionPoint)) {
    throw new CertificateError('The CRL has a relative distribution point, which is unsupported.');
  }
  return {
    holders: !point.onlyContainsCACerts,
    authorities: !point.onlyContainsUserCerts,
    distributionPoints: point.distributionPoint?.map(readGeneralName),
  };
}

function isSameScope(a: Scope, b: Scope): boolean {
  if (a.holders !== b.holders || a.authorities !== b.authorities) return false;
  return a.distributionPoints && b.distributionPoints
    ? overlap(a.distributionPoints, b.distributionPoints)
    : a.distributionPoints === b.distributionPoints;
}

function overlap(names: GeneralName[], others: GeneralName[]): boolean {
  return names.some((name) => others.some((other) => isSameName(name, other)));
}

import { type Certificate, isSameAuthority } from './certificate.ts';
import { CertificateError } from './certificate-error.ts';
import { type CrlParts, DAMAGED_CRL, indexEntries, splitCrl } from './crl-parts.ts';
import { constructed, type Der, primitive, TAG } from './der.ts';
import { isSameDn } from './distinguished-name.ts';
import { decoding, findObjects } from './encoding.ts';
import { ExtensionReader } from './extension-reader.ts';
import { readPointNames } from './extensions.ts';
import { type GeneralName, isSameName } from './general-name.ts';
import type { Finding, Revocable } from './revocation.ts';
import type { SerialIndex } from './serials.ts';
import { checkSignature } from './signed.ts';
import { inSlices, type Work } from './slices.ts';

export const OLDER_CRL = 'The CRL is older than the one in use, which is kept.';

const OID = { number: '2.5.29.20', delta: '2.5.29.27', scope: '2.5.29.28' };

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
export function readCrls(
  file: Uint8Array,
  authorities: Certificate[],
  signal?: AbortSignal,
): Promise<Crl[]> {
  return inSlices(readEach(file, authorities), signal);
}

export function findingsIn(crls: Crl[], certificate: Revocable, issuer: Certificate): Finding[] {
  return crls
    .filter((crl) => covers(crl, certificate, issuer))
    .map(({ revoked, thisUpdate, nextUpdate }) => ({
      revoked: revoked.has(certificate.serial),
      thisUpdate,
      nextUpdate,
    }));
}

export function covers(crl: Crl, certificate: Revocable, issuer: Certificate): boolean {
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
  const isSameList =
    isSameAuthority(crl.issuer, other.issuer) && isSameScope(crl.scope, other.scope);
  return isSameList && isEarlier(crl, other);
}

export function isEarlier(crl: Crl, other: Crl): boolean {
  if (crl.thisUpdate !== other.thisUpdate) return crl.thisUpdate < other.thisUpdate;
  return crl.number !== undefined && other.number !== undefined && crl.number < other.number;
}

function* readEach(file: Uint8Array, authorities: Certificate[]): Work<Crl[]> {
  const crls: Crl[] = [];
  for (const der of yield* findObjects(file, 'CRL', ['X509 CRL', 'CRL'])) {
    const parts = splitCrl(der);
    const issuer = yield* signerOf(parts, authorities);
    const header = decoding(DAMAGED_CRL, () => readHeader(parts));
    crls.push({ ...header, issuer, revoked: yield* indexEntries(parts) });
  }
  return crls;
}

function* signerOf({ issuer, signed }: CrlParts, authorities: Certificate[]): Work<Certificate> {
  const named = authorities.filter((each) => isSameDn(each.subjectName, issuer));
  if (!named[0]) {
    throw new CertificateError("The CRL's issuer is not among the configured authorities.");
  }
  if (!signed.scheme) {
    throw new CertificateError('The CRL is not signed by RSA or ECDSA with SHA-256 or stronger.');
  }

  const entitled = named.filter((each) => each.isAuthority && each.extensions.keyUsage.cRLSign);
  if (entitled.length === 0) {
    throw new CertificateError(`The certificate of ${named[0].subject} may not sign CRLs.`);
  }
  for (const authority of entitled) {
    if (yield* checkSignature(signed, authority.publicKey)) return authority;
  }
  throw new CertificateError(`The CRL is not signed by a configured key of ${named[0].subject}.`);
}

function readHeader(list: CrlParts): Omit<Crl, 'issuer' | 'revoked'> {
  const reader = new ExtensionReader(list.extensions);
  const integer = (oid: string) => reader.read(oid, TAG.integer, (value) => value.integer());
  if (integer(OID.delta) !== undefined) {
    throw new CertificateError('This is a delta CRL. Use the complete one.');
  }
  const number = integer(OID.number);
  const scope = scopeOf(reader.read(OID.scope, TAG.sequence, (point) => point));

  const [unknown] = reader.unreadCritical();
  if (unknown) {
    throw new CertificateError(`The CRL has a critical extension that is unknown: ${unknown}.`);
  }
  if (list.nextUpdate === undefined) {
    throw new CertificateError('The CRL has no next update, so nobody can tell if it is current.');
  }
  return { scope, number, thisUpdate: list.thisUpdate, nextUpdate: list.nextUpdate };
}

/** RFC 5280, 5.2.5. */
function scopeOf(point: Der | undefined): Scope {
  if (!point) return { holders: true, authorities: true, distributionPoints: undefined };
  return point.fields((members) => {
    const flag = (tag: number) => members.optional(primitive(tag))?.boolean() ?? false;
    const name = members.optional(constructed(0));
    const [onlyHolders, onlyAuthorities] = [flag(1), flag(2)];
    const someReasons = members.optional(primitive(3));
    const [indirect, onlyAttributes] = [flag(4), flag(5)];

    if (indirect) throw new CertificateError("This is an indirect CRL. Use each authority's own.");
    if (someReasons || onlyAttributes) {
      throw new CertificateError('The CRL lists only some revocations. Use the complete one.');
    }
    const distributionPoints = name && readPointNames(name);
    if (name && !distributionPoints) {
      throw new CertificateError(
        'The CRL has a relative distribution point, which is unsupported.',
      );
    }
    return { holders: !onlyAuthorities, authorities: !onlyHolders, distributionPoints };
  });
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

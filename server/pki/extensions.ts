import * as asn1js from 'asn1js';
import * as pkijs from 'pkijs';
import { CertificateError } from './certificate-error.ts';
import { decodeAsn1 } from './encoding.ts';
import { type GeneralName, readGeneralName } from './general-name.ts';

const KEY_USAGE_BITS = { digitalSignature: 0x80, keyCertSign: 0x04, cRLSign: 0x02 };

/** What a certificate's extensions say. A limit that is not set is `Infinity`. */
export interface Extensions {
  isAuthority: boolean;
  pathLength: number;
  /** All true where the certificate does not restrict its key. */
  keyUsage: Record<keyof typeof KEY_USAGE_BITS, boolean>;
  purposes: string[] | undefined;
  altNames: GeneralName[];
  permittedNames: GeneralName[];
  excludedNames: GeneralName[];
  policies: string[];
  policyMappings: { issuerDomainPolicy: string; subjectDomainPolicy: string }[];
  requireExplicitPolicy: number;
  inhibitPolicyMapping: number;
  inhibitAnyPolicy: number;
  /** Where the issuer itself publishes a CRL for all reasons. */
  distributionPoints: GeneralName[];
  /** The OIDs of critical extensions that none of the fields above stands for. */
  unknownCritical: string[];
}

/**
 * Hands out extensions by OID, and knows which critical ones nobody asked for. It decodes them
 * itself because pkijs's `parsedValue` turns a malformed constraint into an empty one.
 */
export class ExtensionReader {
  readonly #unread: Map<string, pkijs.Extension>;

  constructor(extensions: pkijs.Extension[] = []) {
    this.#unread = new Map(extensions.map((extension) => [extension.extnID, extension]));
    if (this.#unread.size < extensions.length) {
      throw new CertificateError('An extension appears twice, so its meaning is ambiguous.');
    }
  }

  structure<T>(oid: string, Type: new (from: { schema: asn1js.AsnType }) => T): T | undefined {
    const schema = this.value(oid, asn1js.Sequence);
    return schema && new Type({ schema });
  }

  value<T>(oid: string, Type: new () => T): T | undefined {
    const extension = this.#unread.get(oid);
    if (!extension) return undefined;
    this.#unread.delete(oid);
    const value = decodeAsn1(extension.extnValue.valueBlock.valueHexView);
    if (!(value instanceof Type)) throw new CertificateError(`Extension ${oid} is malformed.`);
    return value;
  }

  unreadCritical(): string[] {
    return [...this.#unread.values()].filter((each) => each.critical).map((each) => each.extnID);
  }
}

export function readExtensions(certificate: pkijs.Certificate): Extensions {
  const reader = new ExtensionReader(certificate.extensions);
  const basic = reader.structure(pkijs.id_BasicConstraints, pkijs.BasicConstraints);
  const usage = reader.value(pkijs.id_KeyUsage, asn1js.BitString);
  const purposes = reader.structure(pkijs.id_ExtKeyUsage, pkijs.ExtKeyUsage);
  const names = reader.structure(pkijs.id_SubjectAltName, pkijs.AltName);
  const subtrees = reader.structure(pkijs.id_NameConstraints, pkijs.NameConstraints);
  const policies = reader.structure(pkijs.id_CertificatePolicies, pkijs.CertificatePolicies);
  const mappings = reader.structure(pkijs.id_PolicyMappings, pkijs.PolicyMappings);
  const constraints = reader.structure(pkijs.id_PolicyConstraints, pkijs.PolicyConstraints);
  const inhibitAnyPolicy = reader.value(pkijs.id_InhibitAnyPolicy, asn1js.Integer);
  const points = reader.structure(pkijs.id_CRLDistributionPoints, pkijs.CRLDistributionPoints);
  const usageBits = usage ? (usage.valueBlock.valueHexView[0] ?? 0) : 0xff;

  return {
    isAuthority: basic?.cA ?? false,
    pathLength: limit(basic?.pathLenConstraint),
    keyUsage: {
      digitalSignature: (usageBits & KEY_USAGE_BITS.digitalSignature) !== 0,
      keyCertSign: (usageBits & KEY_USAGE_BITS.keyCertSign) !== 0,
      cRLSign: (usageBits & KEY_USAGE_BITS.cRLSign) !== 0,
    },
    purposes: purposes?.keyPurposes,
    altNames: names?.altNames.map(readGeneralName) ?? [],
    permittedNames: subtrees?.permittedSubtrees?.map(({ base }) => readGeneralName(base)) ?? [],
    excludedNames: subtrees?.excludedSubtrees?.map(({ base }) => readGeneralName(base)) ?? [],
    policies: policies?.certificatePolicies.map((policy) => policy.policyIdentifier) ?? [],
    policyMappings: mappings?.mappings ?? [],
    requireExplicitPolicy: limit(constraints?.requireExplicitPolicy),
    inhibitPolicyMapping: limit(constraints?.inhibitPolicyMapping),
    inhibitAnyPolicy: limit(inhibitAnyPolicy),
    distributionPoints: points?.distributionPoints.flatMap(completeCrlNames) ?? [],
    unknownCritical: reader.unreadCritical(),
  };
}

function limit(value: number | asn1js.Integer = Infinity): number {
  return typeof value === 'number' ? value : Number(value.toBigInt());
}

function completeCrlNames(point: pkijs.DistributionPoint): GeneralName[] {
  if (point.reasons || point.cRLIssuer || !Array.isArray(point.distributionPoint)) return [];
  return point.distributionPoint.map(readGeneralName);
}

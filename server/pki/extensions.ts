import { constructed, type Der, primitive, TAG } from './der.ts';
import { ExtensionReader } from './extension-reader.ts';
import { type GeneralName, readGeneralName } from './general-name.ts';

const OID = {
  keyUsage: '2.5.29.15',
  altNames: '2.5.29.17',
  basicConstraints: '2.5.29.19',
  nameConstraints: '2.5.29.30',
  distributionPoints: '2.5.29.31',
  policies: '2.5.29.32',
  policyMappings: '2.5.29.33',
  policyConstraints: '2.5.29.36',
  purposes: '2.5.29.37',
  inhibitAnyPolicy: '2.5.29.54',
  authorityAccess: '1.3.6.1.5.5.7.1.1',
  ocsp: '1.3.6.1.5.5.7.48.1',
};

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
  /** The addresses of OCSP responders. */
  responders: string[];
  /** The OIDs of critical extensions that none of the fields above stands for. */
  unknownCritical: string[];
}

export function readExtensions(extensions: Der | undefined): Extensions {
  const reader = new ExtensionReader(extensions);
  const listOf = <T>(oid: string, tag: number | undefined, decode: (member: Der) => T) =>
    reader.read(oid, TAG.sequence, (value) => value.list(tag).map(decode));

  const basic = reader.read(OID.basicConstraints, TAG.sequence, readBasicConstraints);
  const usage = reader.read(OID.keyUsage, TAG.bits, (value) => value.bits()[0] ?? 0) ?? 0xff;
  const [permitted, excluded] = reader.read(OID.nameConstraints, TAG.sequence, readSubtrees) ?? [];
  const [explicit, mapping] = reader.read(OID.policyConstraints, TAG.sequence, readSkips) ?? [];
  const points = listOf(OID.distributionPoints, TAG.sequence, completeCrlNames);

  return {
    isAuthority: basic?.isAuthority ?? false,
    pathLength: basic?.pathLength ?? Infinity,
    keyUsage: {
      digitalSignature: (usage & KEY_USAGE_BITS.digitalSignature) !== 0,
      keyCertSign: (usage & KEY_USAGE_BITS.keyCertSign) !== 0,
      cRLSign: (usage & KEY_USAGE_BITS.cRLSign) !== 0,
    },
    purposes: listOf(OID.purposes, TAG.oid, (purpose) => purpose.oid()),
    altNames: listOf(OID.altNames, undefined, readGeneralName) ?? [],
    permittedNames: permitted ?? [],
    excludedNames: excluded ?? [],
    policies: listOf(OID.policies, TAG.sequence, readPolicy) ?? [],
    policyMappings: listOf(OID.policyMappings, TAG.sequence, readMapping) ?? [],
    requireExplicitPolicy: explicit ?? Infinity,
    inhibitPolicyMapping: mapping ?? Infinity,
    inhibitAnyPolicy: reader.read(OID.inhibitAnyPolicy, TAG.integer, limit) ?? Infinity,
    distributionPoints: points?.flat() ?? [],
    responders: readResponders(reader),
    unknownCritical: reader.unreadCritical(),
  };
}

/** The names of a distribution point, or undefined if it is named relative to its issuer. */
export function readPointNames(point: Der): GeneralName[] | undefined {
  const name = point.inner();
  if (name.tag === constructed(1)) return undefined;
  return name.as(constructed(0)).list().map(readGeneralName);
}

function limit(value: Der | undefined): number {
  return value ? Number(value.integer()) : Infinity;
}

function readBasicConstraints(value: Der): Pick<Extensions, 'isAuthority' | 'pathLength'> {
  return value.fields((members) => ({
    isAuthority: members.optional(TAG.boolean)?.boolean() ?? false,
    pathLength: limit(members.optional(TAG.integer)),
  }));
}

/** The permitted names, then the excluded ones. */
function readSubtrees(value: Der): GeneralName[][] {
  const bases = (subtrees: Der | undefined) =>
    subtrees?.list(TAG.sequence).map((subtree) => readGeneralName(subtree.members().take())) ?? [];
  return value.fields((members) => [0, 1].map((tag) => bases(members.optional(constructed(tag)))));
}

function readSkips(value: Der): number[] {
  return value.fields((members) => [0, 1].map((tag) => limit(members.optional(primitive(tag)))));
}

function readPolicy(policy: Der): string {
  return policy.fields((members) => {
    const oid = members.take(TAG.oid).oid();
    members.optional(TAG.sequence)?.list(TAG.sequence);
    return oid;
  });
}

function readMapping(mapping: Der): Extensions['policyMappings'][number] {
  return mapping.fields((members) => ({
    issuerDomainPolicy: members.take(TAG.oid).oid(),
    subjectDomainPolicy: members.take(TAG.oid).oid(),
  }));
}

function completeCrlNames(point: Der): GeneralName[] {
  return point.fields((members) => {
    const name = members.optional(constructed(0));
    const someReasons = members.optional(primitive(1));
    const otherIssuer = members.optional(constructed(2));
    return (name && !someReasons && !otherIssuer && readPointNames(name)) || [];
  });
}

/** Addresses restrict nothing, so a certificate whose addresses are damaged merely has none. */
function readResponders(reader: ExtensionReader): string[] {
  if (reader.isCritical(OID.authorityAccess)) return [];
  const addressIn = (access: Der) =>
    access.fields((members) => {
      const method = members.take(TAG.oid).oid();
      const name = readGeneralName(members.take());
      return method === OID.ocsp && name.form === 'uri' ? [name.value] : [];
    });
  try {
    const decode = (value: Der) => value.list(TAG.sequence).flatMap(addressIn);
    return reader.read(OID.authorityAccess, TAG.sequence, decode) ?? [];
  } catch {
    return [];
  }
}

import { createHash } from 'node:crypto';
import { Null, OctetString } from 'asn1js';
import type { Handle, Mechanism, RsaPSS } from 'pkcs11js';
import { AlgorithmIdentifier, DigestInfo, id_sha256 } from 'pkijs';
import type { SignatureAlgorithm } from '../../protocol/signature.ts';
import type { KeyKind } from '../keys/signature.ts';
import type { Module } from './module.ts';

/** One way to have a token sign a message. */
export interface SigningPlan {
  algorithm: SignatureAlgorithm;
  mechanism: Mechanism;
  input: Buffer;
}

const hash = (name: string, message: Buffer) => createHash(name).update(message).digest();

function digestInfo(sha256: Buffer): Buffer {
  const info = new DigestInfo({
    digestAlgorithm: new AlgorithmIdentifier({
      algorithmId: id_sha256,
      algorithmParams: new Null(),
    }),
    digest: new OctetString({ valueHex: sha256 }),
  });
  return Buffer.from(info.toSchema().toBER());
}

function allPlans({ ck }: Module, kind: KeyKind, message: Buffer): SigningPlan[] {
  const plan = (
    algorithm: SignatureAlgorithm,
    mechanism: number,
    input: Buffer,
    parameter?: RsaPSS,
  ) => ({ algorithm, mechanism: { mechanism, parameter }, input });
  const sha256 = hash('sha256', message);
  const pss = {
    type: ck.CK_PARAMS_RSA_PSS,
    hashAlg: ck.CKM_SHA256,
    mgf: ck.CKG_MGF1_SHA256,
    saltLen: sha256.length,
  };

  switch (kind) {
    case 'RSA':
      return [
        plan('PS256', ck.CKM_RSA_PKCS_PSS, sha256, pss),
        plan('PS256', ck.CKM_SHA256_RSA_PKCS_PSS, message, pss),
        plan('RS256', ck.CKM_SHA256_RSA_PKCS, message),
        plan('RS256', ck.CKM_RSA_PKCS, digestInfo(sha256)),
      ];
    case 'P-256':
      return [plan('ES256', ck.CKM_ECDSA, sha256), plan('ES256', ck.CKM_ECDSA_SHA256, message)];
    case 'P-384':
      return [
        plan('ES384', ck.CKM_ECDSA, hash('sha384', message)),
        plan('ES384', ck.CKM_ECDSA_SHA384, message),
      ];
  }
}

/** The ways that this token says it can sign with such a key, best first. */
export function signingPlans(module: Module, slot: Handle, kind: KeyKind, message: Buffer) {
  const { api, ck } = module;
  const listed = new Set(api.C_GetMechanismList(slot));
  return allPlans(module, kind, message).filter(
    ({ mechanism: { mechanism } }) =>
      listed.has(mechanism) && api.C_GetMechanismInfo(slot, mechanism).flags & ck.CKF_SIGN,
  );
}

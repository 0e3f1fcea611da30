import { createHash } from 'node:crypto';
import * as asn1js from 'asn1js';
import type { Certificate } from './certificate.ts';
import { type Der, TAG } from './der.ts';
import type { Revocable } from './revocation.ts';

/** Which certificate is meant (RFC 6960, 4.1.1). */
export interface CertId {
  nameHash: Buffer;
  keyHash: Buffer;
  serial: Buffer;
}

/** The one hash that every responder knows (RFC 5019). It only names the issuer, and proves nothing. */
const SHA_1 = '1.3.14.3.2.26';

export function certIdOf({ exactSerial }: Revocable, issuer: Certificate): CertId {
  const sha1 = (bytes: Buffer) => createHash('sha1').update(bytes).digest();
  return {
    nameHash: sha1(issuer.subjectDer),
    keyHash: sha1(issuer.keyBits),
    serial: Buffer.from(exactSerial, 'hex'),
  };
}

/** With no nonce: large responders sign their answers in advance, and some refuse one. */
export function ocspRequest({ nameHash, keyHash, serial }: CertId): Buffer {
  const sequence = (...value: asn1js.BaseBlock[]) => new asn1js.Sequence({ value });
  const id = sequence(
    sequence(new asn1js.ObjectIdentifier({ value: SHA_1 }), new asn1js.Null()),
    new asn1js.OctetString({ valueHex: nameHash }),
    new asn1js.OctetString({ valueHex: keyHash }),
    new asn1js.Integer({ valueHex: serial }),
  );
  const requestList = sequence(sequence(id));
  return Buffer.from(sequence(sequence(requestList)).toBER());
}

export function isCertId(given: Der, { nameHash, keyHash, serial }: CertId): boolean {
  const members = given.members();
  return (
    members.take(TAG.sequence).members().take(TAG.oid).oid() === SHA_1 &&
    members.take(TAG.octets).content.equals(nameHash) &&
    members.take(TAG.octets).content.equals(keyHash) &&
    members.take(TAG.integer).content.equals(serial)
  );
}

import { CertificateError } from './certificate-error.ts';
import { constructed, Der, primitive, TAG } from './der.ts';
import { Unreachable } from './downloads.ts';
import { decoding } from './encoding.ts';
import { ExtensionReader } from './extension-reader.ts';
import { type CertId, isCertId } from './ocsp-request.ts';
import { CLOCK_SKEW, type RevocationStatus } from './revocation.ts';
import { readSigned, type Signed } from './signed.ts';

export interface OcspAnswer {
  status: RevocationStatus;
  thisUpdate: number;
  nextUpdate: number;
}

const BASIC_RESPONSE = '1.3.6.1.5.5.7.48.1.1';
const STATUSES: Record<number, RevocationStatus> = {
  [primitive(0)]: 'good',
  [constructed(1)]: 'revoked',
  [primitive(2)]: 'unknown',
};
const FAULTS: Record<number, string> = { 2: 'internalError', 3: 'tryLater' };
const REFUSALS: Record<number, string> = {
  1: 'malformedRequest',
  5: 'sigRequired',
  6: 'unauthorized',
};

/**
 * What a response (RFC 6960, 4.2.1) says about `id`. `requireSigner` is given the signature and the
 * certificates that came with it, before anything that was signed is read.
 */
export function readOcspResponse(
  bytes: Buffer,
  id: CertId,
  requireSigner: (signed: Signed, certificates: Buffer[]) => void,
): OcspAnswer {
  return decoding('This is not an OCSP response, or it is damaged.', () => {
    const { signed, certificates } = unwrap(bytes).fields((members) => ({
      signed: readSigned(members),
      certificates: members.optional(constructed(0))?.inner(TAG.sequence).list() ?? [],
    }));
    requireSigner(
      signed,
      certificates.map(({ encoded }) => encoded),
    );

    const ours = responsesIn(signed.body).filter((one) => isCertId(one.members().take(), id));
    if (!ours[0]) throw new CertificateError('The answer is about another certificate.');
    if (ours[1]) throw new CertificateError('The answer gives the certificate two statuses.');
    return readAnswer(ours[0]);
  });
}

function unwrap(bytes: Buffer): Der {
  return Der.of(bytes).fields((members) => {
    const status = Number(members.take(TAG.enumerated).integer());
    if (FAULTS[status]) throw new Unreachable(`The responder says ${FAULTS[status]}.`);
    if (status !== 0)
      throw new CertificateError(`The responder says ${REFUSALS[status] ?? status}.`);

    const response = members.take(constructed(0)).inner(TAG.sequence).members();
    if (response.take(TAG.oid).oid() !== BASIC_RESPONSE) throw new Error('Unknown type');
    return Der.of(response.take(TAG.octets).content);
  });
}

/** The responder's name is passed over: the key that the signature fits says who answered. */
function responsesIn(body: Der): Der[] {
  return body.fields((members) => {
    members.optional(constructed(0));
    members.take();
    members.take(TAG.generalizedTime);
    const responses = members.take(TAG.sequence).list(TAG.sequence);
    requireNoneCritical(members.optional(constructed(1)));
    return responses;
  });
}

/** An answer without a next update speaks only for the moment, give or take the clocks. */
function readAnswer(response: Der): OcspAnswer {
  return response.fields((members) => {
    members.take();
    const status = STATUSES[members.take().tag];
    if (!status) throw new Error('Unknown status');
    const thisUpdate = members.take().time();
    const nextUpdate = members.optional(constructed(0))?.inner().time() ?? thisUpdate + CLOCK_SKEW;
    requireNoneCritical(members.optional(constructed(1)));
    return { status, thisUpdate, nextUpdate };
  });
}

function requireNoneCritical(extensions: Der | undefined): void {
  const [oid] = new ExtensionReader(extensions?.inner()).unreadCritical();
  if (oid)
    throw new CertificateError(`The answer has a critical extension that is unknown: ${oid}.`);
}

// The data objects of NIST SP 800-73-4, part 1, as the card returns them.
import { randomUUID, type X509Certificate } from 'node:crypto';
import { encodeTlv } from '../../protocol/tlv.ts';

const hex = (digits: string) => Buffer.from(digits, 'hex');

const NIST_RID = hex('a000000308');
const PIV_PIX = hex('000010000100');
export const PIV_AID = Buffer.concat([NIST_RID, PIV_PIX]);

/** The answer to SELECT. */
export const APPLICATION_PROPERTIES = encodeTlv(
  0x61,
  encodeTlv(0x4f, PIV_PIX),
  encodeTlv(0x79, encodeTlv(0x4f, NIST_RID)),
);

const CONTAINER = 0x53;
const EMPTY_ERROR_DETECTION_CODE = encodeTlv(0xfe);

/** Agency 9999 marks a non-federal card, which middleware then tells from others by its GUID. */
const NON_FEDERAL_FASC_N = hex('d4e739da739ced39ce739d836858210842108421c84210c3eb');

/** The objects that say which card this is, by their tags in hex. Each call makes a new card. */
export function identityObjects(): [tag: string, object: Buffer][] {
  const guid = hex(randomUUID().replaceAll('-', ''));
  return [
    ['5fc102', cardholderUniqueIdentifier(guid)],
    ['5fc107', capabilityContainer(guid)],
    ['7e', discoveryObject()],
  ];
}

export function certificateObject(certificate: X509Certificate): Buffer {
  const uncompressed = encodeTlv(0x71, hex('00'));
  return encodeTlv(
    CONTAINER,
    encodeTlv(0x70, certificate.raw),
    uncompressed,
    EMPTY_ERROR_DETECTION_CODE,
  );
}

function cardholderUniqueIdentifier(guid: Buffer): Buffer {
  const expiry = encodeTlv(0x35, Buffer.from('20991231'));
  const emptyIssuerSignature = encodeTlv(0x3e);
  return encodeTlv(
    CONTAINER,
    encodeTlv(0x30, NON_FEDERAL_FASC_N),
    encodeTlv(0x34, guid),
    expiry,
    emptyIssuerSignature,
    EMPTY_ERROR_DETECTION_CODE,
  );
}

/** PIV needs only the data model number; the other elements must be present and may be empty. */
function capabilityContainer(guid: Buffer): Buffer {
  const empty = (...tags: number[]) => tags.map((tag) => encodeTlv(tag));
  const cardIdentifier = encodeTlv(0xf0, hex('a000000116ff02'), guid.subarray(0, 14));
  const dataModel = encodeTlv(0xf5, hex('10'));
  return encodeTlv(
    CONTAINER,
    cardIdentifier,
    ...empty(0xf1, 0xf2, 0xf3, 0xf4),
    dataModel,
    ...empty(0xf6, 0xf7, 0xfa, 0xfb, 0xfc, 0xfd),
    EMPTY_ERROR_DETECTION_CODE,
  );
}

function discoveryObject(): Buffer {
  const applicationPinOnly = encodeTlv(0x5f2f, hex('4000'));
  return encodeTlv(0x7e, encodeTlv(0x4f, PIV_AID), applicationPinOnly);
}

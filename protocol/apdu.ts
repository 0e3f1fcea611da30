/** A command APDU of ISO/IEC 7816-4. */
export interface Command {
  cla: number;
  ins: number;
  p1: number;
  p2: number;
  data: Buffer;
  /** The most response bytes that the sender takes at once, if it says. */
  le?: number;
}

export interface Response {
  status: number;
  data?: Buffer;
}

/** Status words. `moreData` and `triesLeft` carry a count in their low bits. */
export const STATUS = {
  ok: 0x9000,
  moreData: 0x6100,
  triesLeft: 0x63c0,
  wrongLength: 0x6700,
  securityNotSatisfied: 0x6982,
  blocked: 0x6983,
  conditionsNotSatisfied: 0x6985,
  wrongData: 0x6a80,
  notFound: 0x6a82,
  wrongParameters: 0x6a86,
  referenceNotFound: 0x6a88,
  unknownInstruction: 0x6d00,
  unknownClass: 0x6e00,
} as const;

/** Reads a short or extended command, or gives undefined if its lengths do not add up. */
export function decodeCommand(apdu: Buffer): Command | undefined {
  if (apdu.length < 4) return undefined;
  const body = apdu.subarray(4);
  const extended = body.length > 1 && body[0] === 0;
  const fields = extended ? decodeBody(body.subarray(1), 2) : decodeBody(body, 1);
  return (
    fields && {
      cla: apdu.readUInt8(0),
      ins: apdu.readUInt8(1),
      p1: apdu.readUInt8(2),
      p2: apdu.readUInt8(3),
      ...fields,
    }
  );
}

export function encodeResponse({ status, data = Buffer.alloc(0) }: Response): Buffer {
  return Buffer.concat([data, Buffer.of(status >> 8, status & 0xff)]);
}

/** The body is `[Lc data] [Le]`, with lengths of `width` bytes. An Le of zero is the maximum. */
function decodeBody(body: Buffer, width: 1 | 2): Pick<Command, 'data' | 'le'> | undefined {
  const endWith = (data: Buffer, rest: Buffer) => {
    if (rest.length === 0) return { data };
    if (rest.length !== width) return undefined;
    return { data, le: rest.readUIntBE(0, width) || 0x100 ** width };
  };
  if (body.length <= width) return endWith(Buffer.alloc(0), body);

  const end = width + body.readUIntBE(0, width);
  if (end === width || end > body.length) return undefined;
  return endWith(body.subarray(width, end), body.subarray(end));
}

import type { Command, Response } from '../../protocol/apdu.ts';
import type { CardLink } from '../pcsc/card-link.ts';
import { garbled, Interrupted, keyRemoved } from './problems.ts';
import { INS, OATH_STATUS } from './ykoath.ts';

export type Transport = Pick<CardLink, 'transmit'>;
export type Request = Pick<Command, 'ins'> & Partial<Pick<Command, 'p1' | 'p2' | 'data'>>;

/** Several times what the largest keys need to list their credentials. */
const LIMIT = { bytes: 32 * 1024, pieces: 256 };

/** Our commands are all short. Without data, the length byte asks for as much as there is. */
function encode({ ins, p1 = 0, p2 = 0, data = Buffer.alloc(0) }: Request): Buffer {
  return Buffer.concat([Buffer.of(0, ins, p1, p2, data.length), data]);
}

/** Sends one command, and gathers the pieces of its response. */
export async function exchange(link: Transport, request: Request): Promise<Required<Response>> {
  let data = Buffer.alloc(0);
  for (let pieces = 0; pieces < LIMIT.pieces; pieces++) {
    const reply = await link.transmit(encode(pieces === 0 ? request : { ins: INS.sendRemaining }));
    if (reply === 'reset') throw new Interrupted();
    if (reply === 'lost') throw keyRemoved();
    if (reply.length < 2) break;

    data = Buffer.concat([data, reply.subarray(0, -2)]);
    if (data.length > LIMIT.bytes) break;
    const status = reply.readUInt16BE(reply.length - 2);
    if ((status & 0xff00) !== OATH_STATUS.moreData) return { status, data };
  }
  throw garbled();
}

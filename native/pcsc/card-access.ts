import type { Reader } from './addon.ts';
import { CardLink, type NoLink } from './card-link.ts';

export type CardAccess = 'free' | NoLink;

async function visit(reader: Reader, then: 'leave' | 'reset'): Promise<CardAccess> {
  const link = await CardLink.open(reader, 'shared');
  if (!(link instanceof CardLink)) return link;
  await link.close(then);
  return 'free';
}

/** Whether the card can be connected to. It is sent nothing and left as it was. */
export const probeCard = (reader: Reader) => visit(reader, 'leave');

/** Makes the card forget that its PIN was given. */
export const resetCard = (reader: Reader) => visit(reader, 'reset');

import { setTimeout as sleep } from 'node:timers/promises';
import type { Reader } from '../pcsc/addon.ts';
import { CardLink } from '../pcsc/card-link.ts';
import { BUSY_PAUSE_MS, BUSY_RETRIES, obstructed } from '../pcsc/obstacles.ts';
import { Problem } from '../problem.ts';
import { Interrupted, keyRemoved } from './problems.ts';
import { OathSession } from './session.ts';

/** The session is undefined for a card without the applet. */
type Work<T> = (session: OathSession | undefined) => Promise<T>;

/**
 * An applet that we unlock is open to every program that shares the card. Keeping them out is
 * possible only while none is connected, and a PKCS#11 module stays connected to a PIV key.
 */
async function connect(reader: Reader, unlocking: boolean): Promise<CardLink> {
  let link = await CardLink.open(reader, unlocking ? 'exclusive' : 'shared');
  if (unlocking && link === 'busy') link = await CardLink.open(reader, 'shared');
  if (link instanceof CardLink) return link;
  throw link === 'unreachable' ? keyRemoved() : obstructed(link);
}

/**
 * Selecting the applet displaces whichever one other programs were using. The reset afterwards is
 * how PC/SC tells them so, and it locks the applet again. Any other card is left as it was.
 */
async function visitOnce<T>(reader: Reader, unlocking: boolean, work: Work<T>): Promise<T> {
  const link = await connect(reader, unlocking);
  let session: OathSession | undefined;
  try {
    session = await OathSession.select(link);
    return await work(session);
  } finally {
    await link.close(session ? 'reset' : 'leave');
  }
}

/** With no transaction to keep other programs away, work that they interrupt starts again. */
export async function visitKey<T>(reader: Reader, unlocking: boolean, work: Work<T>): Promise<T> {
  for (let retries = 0; ; retries++) {
    try {
      return await visitOnce(reader, unlocking, work);
    } catch (error) {
      const isBusy = error instanceof Problem && error.code === 'card-busy';
      if (!isBusy || retries === BUSY_RETRIES) throw error;
      // The jitter keeps two agents from interrupting each other in step.
      await sleep(BUSY_PAUSE_MS * (error instanceof Interrupted ? Math.random() : 1));
    }
  }
}

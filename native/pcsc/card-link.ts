import { isDenial, isHeldExclusively, type Reader, replyTo, wasReset } from './addon.ts';

export type NoLink = 'busy' | 'denied' | 'unreachable';

/** Some keys answer a short command with more than the 256 bytes that it allows. */
const LONGEST_RESPONSE = 4096;

/** The readers that have a link, and whether each is to be closed when the link ends. */
const linked = new Map<Reader, boolean>();

/**
 * Closing takes a lock that the addon holds throughout a command, so it would stop this thread,
 * and every reader's events, for as long as a key waits to be touched.
 */
export function closeWhenIdle(reader: Reader): void {
  if (linked.has(reader)) linked.set(reader, true);
  else reader.close();
}

/** A connection to the card in one reader. The addon offers no transactions. */
export class CardLink {
  readonly #reader: Reader;
  readonly #protocol: number;

  private constructor(reader: Reader, protocol: number) {
    this.#reader = reader;
    this.#protocol = protocol;
  }

  static async open(reader: Reader, mode: 'shared' | 'exclusive'): Promise<CardLink | NoLink> {
    const share_mode = mode === 'shared' ? reader.SCARD_SHARE_SHARED : reader.SCARD_SHARE_EXCLUSIVE;
    const { error, value } = await replyTo<number>((done) => reader.connect({ share_mode }, done));
    if (isHeldExclusively(error)) return 'busy';
    if (isDenial(error)) return 'denied';
    if (error) return 'unreachable';
    linked.set(reader, false);
    return new CardLink(reader, value ?? 0);
  }

  /** After `reset` the command is known not to have been sent; after `lost` it may have been. */
  async transmit(apdu: Buffer): Promise<Buffer | 'reset' | 'lost'> {
    const { error, value } = await replyTo<Buffer>((done) =>
      this.#reader.transmit(apdu, LONGEST_RESPONSE, this.#protocol, done),
    );
    if (wasReset(error)) return 'reset';
    // Some drivers report a card that left in mid-command as an empty answer.
    return value?.length ? value : 'lost';
  }

  async close(then: 'leave' | 'reset'): Promise<void> {
    const reader = this.#reader;
    const disconnect = (how: number) => replyTo((done) => reader.disconnect(how, done));
    if (then === 'reset') await disconnect(reader.SCARD_RESET_CARD);
    // After a reset that failed the addon is still connected, and would never connect again.
    await disconnect(reader.SCARD_LEAVE_CARD);
    if (linked.get(reader)) reader.close();
    linked.delete(reader);
  }
}

// vpcd, the virtual reader driver, treats a TCP connection as a card in a slot.
import type { Socket } from 'node:net';
import { findLibrary } from './installed.ts';
import type { VirtualCard } from './virtual-card.ts';

export type ReaderSlot = 0 | 1;

const READER = 'Virtual PCD';
const FIRST_PORT = 35963;
const LENGTH_BYTES = 2;
/** The other one-byte frames are power off, power on and reset. */
const SEND_ATR = 4;

export const slotPort = (slot: ReaderSlot) => FIRST_PORT + slot;
export const slotName = (slot: ReaderSlot) => `${READER} 00 0${slot}`;

export function findVpcd(): string | undefined {
  return findLibrary('pcsc/drivers/serial/libifdvpcd.so');
}

/** pcscd's reader.conf. The host name /dev/null makes the driver listen rather than connect. */
export function readerConfiguration(driver: string): string {
  const port = `0x${FIRST_PORT.toString(16)}`;
  return `FRIENDLYNAME "${READER}"
DEVICENAME /dev/null:${port}
LIBPATH ${driver}
CHANNELID ${port}
`;
}

/** Lets the card answer the driver until the connection closes, which cuts its power. */
export function serveCard(socket: Socket, card: VirtualCard): void {
  let received = Buffer.alloc(0);
  let answered = Promise.resolve();
  socket.on('close', () => card.reset());
  socket.on('data', (chunk) => {
    received = Buffer.concat([received, chunk]);
    while (received.length >= LENGTH_BYTES) {
      const end = LENGTH_BYTES + received.readUInt16BE(0);
      if (received.length < end) return;
      const message = received.subarray(LENGTH_BYTES, end);
      received = received.subarray(end);
      answered = answered.then(async () => {
        const reply = await answer(card, message);
        if (reply && socket.writable) socket.write(frame(reply));
      });
    }
  });
}

function answer(card: VirtualCard, message: Buffer): Buffer | Promise<Buffer> | undefined {
  if (message.length !== 1) return card.transmit(message);
  if (message[0] === SEND_ATR) return card.atr;
  card.reset();
  return undefined;
}

function frame(message: Buffer): Buffer {
  const length = Buffer.alloc(LENGTH_BYTES);
  length.writeUInt16BE(message.length);
  return Buffer.concat([length, message]);
}

import { once } from 'node:events';
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { connect } from 'node:net';
import { dirname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Sandbox, sandboxWorks } from './sandbox.ts';
import type { VirtualCard } from './virtual-card.ts';
import {
  findVpcd,
  type ReaderSlot,
  readerConfiguration,
  serveCard,
  slotName,
  slotPort,
} from './vpcd.ts';

export interface Pcscd {
  /** Points PC/SC clients at this daemon. It depends only on the folder. */
  env: Record<string, string>;
  /** Resolves once clients can see the card. */
  insert(card: VirtualCard, slot?: ReaderSlot): Promise<InsertedCard>;
  /** Also takes the cards out. */
  stop(): Promise<void>;
}

export interface InsertedCard {
  /** Resolves once clients see an empty slot. Does nothing if the card is out already. */
  remove(): Promise<void>;
}

/** The kernel allows 108 bytes, with the closing NUL. */
const MAX_SOCKET_PATH = 107;
const PATIENCE_MS = 20_000;
const RETRY_MS = 20;

const runFolder = (folder: string) => resolve(folder, 'run');
const socketPath = (folder: string) => join(runFolder(folder), 'pcscd', 'pcscd.comm');

/** Whether this machine can run a private pcscd with a virtual reader. */
export function vpcdAvailable(): boolean {
  return process.platform === 'linux' && findVpcd() !== undefined && sandboxWorks();
}

export function socketFitsIn(folder: string): boolean {
  return Buffer.byteLength(socketPath(folder)) <= MAX_SOCKET_PATH;
}

/** Starts a real pcscd with a two-slot virtual reader. It writes only inside `folder`. */
export async function startPcscd(folder: string): Promise<Pcscd> {
  await prepareFolder(folder);
  const sandbox = new Sandbox(runFolder(folder));
  try {
    await waitFor(sandbox, 'start', async (signal) => {
      while (!(await isListening(socketPath(folder)))) await sleep(RETRY_MS, null, { signal });
      await Promise.all([nextPoll(sandbox, 0, signal), nextPoll(sandbox, 1, signal)]);
    });
  } catch (error) {
    await sandbox.stop();
    throw error;
  }

  const occupied = new Set<ReaderSlot>();
  return {
    env: { PCSCLITE_CSOCK_NAME: socketPath(folder) },
    stop: () => sandbox.stop(),
    async insert(card, slot = 0) {
      if (occupied.has(slot)) throw new Error(`Slot ${slot} holds a card. Remove it first.`);
      occupied.add(slot);
      const vacate = () => void occupied.delete(slot);
      const pull = await insertCard(sandbox, card, slot).catch((error) => {
        vacate();
        throw error;
      });
      let removal: Promise<void> | undefined;
      return { remove: () => (removal ??= pull().finally(vacate)) };
    },
  };
}

async function prepareFolder(folder: string): Promise<void> {
  const driver = findVpcd();
  if (!driver) throw new Error('The virtual reader is missing. Install vsmartcard-vpcd.');
  const socket = socketPath(folder);
  if (!socketFitsIn(folder)) {
    throw new Error(`${socket} is too long for a socket. Choose a folder with a shorter path.`);
  }
  if (await isListening(socket)) throw new Error(`A pcscd already runs in ${folder}. Stop it.`);

  // pcscd opens its socket to everyone, so the folder above it keeps other users out.
  const readers = join(runFolder(folder), 'reader.conf.d');
  await mkdir(readers, { recursive: true, mode: 0o700 });
  await writeFile(join(readers, 'vpcd'), readerConfiguration(driver));
  await rm(dirname(socket), { recursive: true, force: true });
}

/** Gives the function that pulls the card out again. */
async function insertCard(sandbox: Sandbox, card: VirtualCard, slot: ReaderSlot) {
  const socket = await waitFor(sandbox, 'notice the card', async (signal) => {
    const socket = await sandbox.connect(slotPort(slot), signal);
    serveCard(socket, card);
    await sandbox.logs(`Card inserted into ${slotName(slot)}`, signal);
    return socket;
  });
  return () =>
    waitFor(sandbox, 'notice the removal', async (signal) => {
      socket.destroy();
      await sandbox.logs(`Card Removed From ${slotName(slot)}`, signal);
      // pcscd logs a removal just before it records it.
      await nextPoll(sandbox, slot, signal);
    }).catch((error) => {
      if (!sandbox.signal.aborted) throw error;
    });
}

/** Waits until pcscd looks into an empty slot. Hanging up without an ATR leaves it empty. */
async function nextPoll(sandbox: Sandbox, slot: ReaderSlot, signal: AbortSignal): Promise<void> {
  const socket = await sandbox.connect(slotPort(slot), signal);
  await once(socket, 'data', { signal }).finally(() => socket.destroy());
}

/** Gives up if pcscd ends or takes too long, and then tells what it last logged. */
async function waitFor<Result>(
  sandbox: Sandbox,
  goal: string,
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), PATIENCE_MS);
  try {
    return await work(AbortSignal.any([sandbox.signal, patience.signal]));
  } catch (cause) {
    throw new Error(`pcscd did not ${goal}. It last said:\n${sandbox.lastLines}`, { cause });
  } finally {
    clearTimeout(timer);
  }
}

async function isListening(path: string): Promise<boolean> {
  const socket = connect(path);
  try {
    await once(socket, 'connect');
    return true;
  } catch {
    return false;
  } finally {
    socket.destroy();
  }
}

import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { loadPcsc } from '../../native/pcsc/addon.ts';
import type { Credential } from '../pki.ts';
import { OathApplet, type OathCredential } from './oath-applet.ts';
import { configureOpenSc, findOpenSc } from './opensc.ts';
import { type InsertedCard, socketFitsIn, startPcscd, vpcdAvailable } from './pcscd.ts';
import { PivApplet } from './piv-applet.ts';
import { createSoftToken, findSoftHsm, loadPkcs11 } from './softhsm.ts';
import { VirtualCard } from './virtual-card.ts';

const GET_SOFTHSM =
  'Install SoftHSM: the package is softhsm2 on Debian and Ubuntu, and softhsm on Fedora, Arch ' +
  'and Homebrew.';

const GET_ADDON =
  'The addon pkcs11js was not compiled. Install g++, make and python3, then install Tapgate ' +
  'again with --allow-scripts=better-sqlite3,pkcs11js.';

export interface CardSettings {
  /** Six to eight digits. */
  pin: string;
  credential: Credential;
  /** Adds the OATH applet, holding these. SoftHSM has no such thing, and leaves them out. */
  oath?: OathCredential[];
}

export interface DemoReader {
  readonly cardIsIn: boolean;
  /** Takes the card out, or puts it back. */
  toggle(): Promise<void>;
}

export interface ProvidedCard {
  kind: 'virtual-piv' | 'softhsm';
  /** The PKCS#11 module that reaches the card. */
  module: string;
  /** What a process that loads the module needs in its environment. */
  env: Record<string, string>;
  /** A SoftHSM token is in no reader. */
  reader?: DemoReader;
  stop(): Promise<void>;
}

/** Makes the most lifelike card that this machine allows, in place of any earlier one in `folder`. */
export async function provideCard(folder: string, settings: CardSettings): Promise<ProvidedCard> {
  const [addon, openSc, softHsm] = [await loadPkcs11(), findOpenSc(), findSoftHsm()];
  if (addon && openSc && socketFitsIn(folder) && vpcdAvailable() && (await loadPcsc())) {
    return provideVirtualCard(folder, openSc, settings);
  }
  if (addon && softHsm) return provideSoftToken(join(folder, 'softhsm'), settings);
  const steps = [...(softHsm ? [] : [GET_SOFTHSM]), ...(addon ? [] : [GET_ADDON])];
  throw new Error(['The demo has nothing to make a card with.', ...steps].join('\n'));
}

async function provideVirtualCard(
  folder: string,
  module: string,
  { pin, credential, oath }: CardSettings,
): Promise<ProvidedCard> {
  const piv = new PivApplet({ pin, slots: { '9a': credential } });
  const card = new VirtualCard(oath ? [piv, new OathApplet({ credentials: oath })] : [piv]);
  const openScEnv = await configureOpenSc(folder);
  const pcscd = await startPcscd(folder);
  let inserted: InsertedCard | undefined;
  const reader = {
    get cardIsIn() {
      return inserted !== undefined;
    },
    async toggle() {
      inserted = inserted ? void (await inserted.remove()) : await pcscd.insert(card);
    },
  };
  try {
    await reader.toggle();
  } catch (error) {
    await pcscd.stop();
    throw error;
  }
  return {
    kind: 'virtual-piv',
    module,
    env: { ...pcscd.env, ...openScEnv },
    reader,
    stop: pcscd.stop,
  };
}

async function provideSoftToken(
  store: string,
  { pin, credential }: CardSettings,
): Promise<ProvidedCard> {
  await rm(store, { recursive: true, force: true });
  const token = await createSoftToken(store, {
    label: 'Tapgate demo card',
    pin,
    credentials: [credential],
  });
  return { kind: 'softhsm', ...token, stop: async () => {} };
}

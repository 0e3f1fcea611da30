import { existsSync } from 'node:fs';
import type Pkcs11js from 'pkcs11js';
import { Problem } from '../problem.ts';
import { bindNullCalls, type NullCalls } from './null-calls.ts';
import { explain, statusOf } from './status.ts';

export interface ModuleRef {
  path: string;
  /** See `ReaderWatch.epoch`. */
  readerEpoch: number;
}

export interface Module {
  path: string;
  api: Pkcs11js.PKCS11;
  /** The constants of PKCS#11, which come with the addon. */
  ck: typeof Pkcs11js;
  nullCalls: NullCalls | undefined;
}

/** A module stays initialised between calls, since reading a card afresh takes seconds. */
const loaded = new Map<string, { module: Module; readerEpoch: number | undefined }>();

async function load(path: string): Promise<Module> {
  const { default: ck } = await import('pkcs11js').catch(() => {
    throw new Problem(
      'no-module',
      'Tapgate was installed without smart-card support (pkcs11js). Reinstall it to use a card.',
    );
  });
  const api = new ck.PKCS11();
  try {
    api.load(path);
  } catch {
    throw new Problem(
      'no-module',
      existsSync(path)
        ? `${path} is not a PKCS#11 module that this computer can load. Reinstall your card software.`
        : `The card software ${path} was not found. Install it, or correct Tapgate's settings.`,
    );
  }
  return { path, api, ck, nullCalls: await bindNullCalls(path, ck) };
}

/** Many modules look for readers only as they initialise, so a new epoch starts them again. */
export async function openModule({ path, readerEpoch }: ModuleRef): Promise<Module> {
  const entry = loaded.get(path) ?? { module: await load(path), readerEpoch: undefined };
  const isNew = !loaded.has(path);
  loaded.set(path, entry);
  if (entry.readerEpoch === readerEpoch) return entry.module;

  const { api, nullCalls } = entry.module;
  if (!isNew) bestEffort(() => api.C_Finalize());
  try {
    if (nullCalls) nullCalls.initialize();
    else api.C_Initialize();
  } catch (error) {
    // One library may be configured under two names.
    if (statusOf(error) !== 'CKR_CRYPTOKI_ALREADY_INITIALIZED') throw explain(error, path);
  }
  entry.readerEpoch = readerEpoch;
  return entry.module;
}

/** After a fault the module's state is anyone's guess, so its next use starts it again. */
export function distrust({ path }: Module): void {
  const entry = loaded.get(path);
  if (entry) entry.readerEpoch = undefined;
}

/** For tidying up, which fails harmlessly when the card has gone and must not hide the outcome. */
export function bestEffort(step: () => void): void {
  try {
    step();
  } catch {
    // There is nothing left to tidy.
  }
}

import type { CallArgument, OtpCredentialRef, OtpKey } from '../messages.ts';
import type { Reader } from '../pcsc/addon.ts';
import { obstructed } from '../pcsc/obstacles.ts';
import type { ReaderWatch } from '../pcsc/reader-watch.ts';
import { Problem } from '../problem.ts';
import { newCredentialName, type OwnCredential, ownCredentials } from './names.ts';
import {
  incomplete,
  keyRemoved,
  nameTaken,
  noApplet,
  noSuchCredential,
  passwordNeeded,
  wrongPassword,
} from './problems.ts';
import type { OathSession } from './session.ts';
import { visitKey } from './visit.ts';

/** Undefined while the applet stays locked. */
async function credentialsOn(
  session: OathSession,
  { origin, password }: CallArgument<'listOtpKeys'>,
): Promise<Map<string, OwnCredential> | undefined> {
  if (session.hasPassword && !(password && (await session.unlock(password)))) return undefined;
  return ownCredentials(await session.list(), origin);
}

/** Security keys that make one-time codes. Each call reaches only one server's credentials. */
export class OtpKeys {
  readonly #readers: ReaderWatch;

  constructor(readers: ReaderWatch) {
    this.#readers = readers;
  }

  /** A card that cannot be read is reported only when no key could be. */
  async list(request: CallArgument<'listOtpKeys'>): Promise<OtpKey[]> {
    const keys: OtpKey[] = [];
    const failures: unknown[] = [];
    let openedOne = false;
    for (const reader of await this.#withCards(() => true)) {
      await visitKey(reader, !!request.password, async (session) => {
        if (!session) return;
        const own = await credentialsOn(session, request);
        keys.push({ reader: reader.name, locked: !own, accounts: [...(own?.keys() ?? [])] });
        if (own && session.hasPassword) openedOne = true;
      }).catch((error: unknown) => {
        if (!(error instanceof Problem && error.code === 'card-removed')) failures.push(error);
      });
    }
    if (keys.length === 0 && failures.length > 0) throw failures[0];
    if (request.password !== undefined && !openedOne && keys.some(({ locked }) => locked)) {
      throw wrongPassword();
    }
    return keys;
  }

  calculate(request: CallArgument<'calculateOtp'>): Promise<string> {
    return this.#open(request, (session, credential) => {
      if (!credential) throw noSuchCredential();
      return session.calculate(credential, request.time);
    });
  }

  async add(request: CallArgument<'addOtpCredential'>): Promise<null> {
    const name = newCredentialName(request.origin, request.account);
    const seed = Buffer.from(request.seed, 'base64');
    if (seed.length === 0) throw incomplete('secret');
    await this.#open(request, (session, existing) => {
      if (existing) throw nameTaken(existing.name);
      return session.put(name, seed);
    });
    return null;
  }

  async remove(request: OtpCredentialRef): Promise<null> {
    await this.#open(request, async (session, credential) => {
      if (credential) await session.delete(credential);
    });
    return null;
  }

  async #open<T>(
    request: OtpCredentialRef,
    work: (session: OathSession, credential: OwnCredential | undefined) => Promise<T>,
  ): Promise<T> {
    const [reader] = await this.#withCards((name) => name === request.reader);
    if (!reader) throw keyRemoved();
    return visitKey(reader, !!request.password, async (session) => {
      if (!session) throw noApplet();
      const own = await credentialsOn(session, request);
      if (!own) throw request.password ? wrongPassword() : passwordNeeded();
      return work(session, own.get(request.account));
    });
  }

  async #withCards(wanted: (name: string) => boolean): Promise<Reader[]> {
    await this.#readers.refresh();
    if (this.#readers.isDenied) throw obstructed('denied');
    return this.#readers.withCards(wanted);
  }
}

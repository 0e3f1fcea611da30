import { randomBytes } from 'node:crypto';
import type { Clock } from '../../clock.ts';
import type { Sealer } from '../../keys/sealer.ts';
import { Refusal } from '../../refusal.ts';
import type { Mechanism, OtpToken, OtpTokenStore } from '../../store/otp-tokens.ts';

/** A code may be tried against all of a user's tokens, so each makes a guess likelier to hit. */
export const MAX_TOKENS_PER_USER = 10;

/** RFC 4226 asks for 16 bytes, but fobs and apps with 10 are common. */
export const SEED_BYTES = { min: 10, max: 128 } as const;

export interface NewToken {
  login: string | undefined;
  type: string;
  mechanism: Mechanism;
  secret: Uint8Array;
  label?: string;
  serial?: string;
  keyName?: string;
  /** The count or time step of the first code that is still unused. */
  nextCounter?: number;
  drift?: number;
}

const contextOf = ({ id, login }: Pick<OtpToken, 'id' | 'login'>): string =>
  `otp-secret:${login ?? ''}:${id}`;

/** One telephone may take both texts and calls. */
const useOf = ({ mechanism, type }: Pick<OtpToken, 'mechanism' | 'type'>): string =>
  mechanism.kind === 'message' ? `to ${type}` : 'seed';

/** The secret of a printed list that has no code left. */
export function sealEmptyList(sealer: Sealer, list: OtpToken): string {
  return sealer.seal(Buffer.alloc(0), contextOf(list));
}

/** Keeps tokens' secrets encrypted, each bound to its row and its user. */
export class TokenKeeper {
  readonly #store: OtpTokenStore;
  readonly #sealer: Sealer;
  readonly #clock: Clock;

  constructor(store: OtpTokenStore, sealer: Sealer, clock: Clock) {
    this.#store = store;
    this.#sealer = sealer;
    this.#clock = clock;
  }

  /** The token as it would be stored. */
  seal(token: NewToken): OtpToken {
    const { login, type, mechanism, secret, serial, keyName } = token;
    const id = randomBytes(8).toString('hex');
    return {
      ...{ id, login, type, mechanism, serial, keyName },
      label: token.label ?? '',
      sealedSecret: this.#sealer.seal(secret, contextOf({ id, login })),
      fingerprint: this.#sealer.digest(secret, useOf(token)),
      lastCounter: (token.nextCounter ?? 0) - 1,
      drift: token.drift ?? 0,
      createdAt: this.#clock(),
    };
  }

  secretOf(token: OtpToken): Buffer {
    return this.#sealer.open(token.sealedSecret, contextOf(token));
  }

  /** The same token under the current key, and perhaps for another user. */
  resealed(token: OtpToken, login = token.login): OtpToken {
    const secret = this.secretOf(token);
    return {
      ...token,
      login,
      sealedSecret: this.#sealer.seal(secret, contextOf({ id: token.id, login })),
      fingerprint: this.#sealer.digest(secret, useOf(token)),
    };
  }

  /** What its fingerprint is under the other keys, which stored tokens bear during a rotation. */
  aliasesOf(token: Pick<NewToken, 'mechanism' | 'type' | 'secret'>): string[] {
    return this.#sealer.otherDigests(token.secret, useOf(token));
  }

  async add(token: OtpToken): Promise<void> {
    if (token.login) await this.requireRoom(token.login, token);
    if (!(await this.#store.add(token))) throw conflict('That token has already been added.');
  }

  /** A user has one printed list: a new one voids the old, which may be why it was asked for. */
  async replaceList(list: OtpToken): Promise<void> {
    const old = (await this.#store.of(list.login)).filter((one) => one.mechanism.kind === 'list');
    for (const { id } of old) await this.#store.remove(id);
    await this.add(list);
  }

  /** Undefined for any token but a printed list. */
  codesLeft(token: OtpToken): number | undefined {
    if (token.mechanism.kind !== 'list') return undefined;
    return this.secretOf(token).toString().split(' ').filter(Boolean).length;
  }

  async assign(token: OtpToken, login: string): Promise<void> {
    const assigned = this.resealed(token, login);
    await this.requireRoom(login, assigned);
    const keyName = token.type === 'key' ? login : undefined;
    if (!(await this.#store.reseal(token, { ...assigned, keyName }))) {
      throw conflict('The token has just been changed by someone else. Try again.');
    }
  }

  /** False if the secret has changed since `token` was read. */
  replaceSecret(token: OtpToken, secret: Uint8Array): Promise<boolean> {
    const sealedSecret = this.#sealer.seal(secret, contextOf(token));
    return this.#store.reseal(token, { ...token, sealedSecret });
  }

  async requireRoom(login: string, token?: OtpToken): Promise<void> {
    const held = await this.#store.of(login);
    const marks = token
      ? [token.fingerprint, ...this.aliasesOf({ ...token, secret: this.secretOf(token) })]
      : [];
    if (held.some(({ fingerprint }) => marks.includes(fingerprint))) {
      throw conflict('That token has already been added.');
    }
    if (held.length >= MAX_TOKENS_PER_USER) {
      throw conflict(`An account has at most ${MAX_TOKENS_PER_USER} tokens. Remove one first.`);
    }
  }
}

function conflict(message: string): Refusal {
  return new Refusal('not-changed', message);
}

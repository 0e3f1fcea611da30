import { randomBytes } from 'node:crypto';
import { generateURI, ScureBase32Plugin, verifySync } from 'otplib';
import type { Sealer } from '../../sealer.ts';
import type { OtpToken, OtpTokenStore } from '../../store/otp-tokens.ts';

const PERIOD_SECONDS = 30;

const sealingContext = (token: { id: string; login: string }): string =>
  `otp-seed:${token.login}:${token.id}`;

/** Authenticator-app tokens: RFC 6238 with SHA-1, six digits and 30 seconds. */
export class TotpTokens {
  readonly #store: OtpTokenStore;
  readonly #sealer: Sealer;

  constructor(store: OtpTokenStore, sealer: Sealer) {
    this.#store = store;
    this.#sealer = sealer;
  }

  /** The `otpauth://` address is the only time that the seed is shown. */
  async enrol(login: string, issuer: string): Promise<{ id: string; otpauth: string }> {
    const token = { id: randomBytes(6).toString('hex'), login };
    const seed = randomBytes(20);
    await this.#store.add({ ...token, sealedSeed: this.#sealer.seal(seed, sealingContext(token)) });
    const secret = new ScureBase32Plugin().encode(seed, { padding: false });
    // A colon separates issuer from label.
    const otpauth = generateURI({ issuer: issuer.replaceAll(':', ' '), label: login, secret });
    return { id: token.id, otpauth };
  }

  async hasAny(login: string): Promise<boolean> {
    return (await this.#store.of(login)).length > 0;
  }

  /** True once for each code, which may be one step early or late. */
  async spend(login: string, typed: string, now: number): Promise<boolean> {
    const code = typed.replace(/\s/g, '');
    if (!/^\d{6}$/.test(code)) return false;
    for (const token of await this.#store.of(login)) {
      const step = this.#stepOf(token, code, Math.floor(now / 1000));
      if (step !== undefined && (await this.#store.spend(token.id, step))) return true;
    }
    return false;
  }

  #stepOf(token: OtpToken, code: string, epoch: number): number | undefined {
    const secret = this.#sealer.open(token.sealedSeed, sealingContext(token));
    const result = verifySync({ secret, token: code, epoch, epochTolerance: PERIOD_SECONDS });
    return result.valid ? Math.floor(epoch / PERIOD_SECONDS) + result.delta : undefined;
  }
}

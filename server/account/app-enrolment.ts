import { USUAL_TOTP } from '../../protocol/oath.ts';
import { locate, UNUSED } from '../authenticators/otp/counters.ts';
import { newSeed, otpauthAddress, seedInBase32 } from '../authenticators/otp/new-tokens.ts';
import type { TokenKeeper } from '../authenticators/otp/token-keeper.ts';
import type { Clock } from '../clock.ts';
import type { Sealer } from '../keys/sealer.ts';
import { Refusal } from '../refusal.ts';
import type { Login } from '../sessions/sessions.ts';
import type { OtpToken } from '../store/otp-tokens.ts';

/** An authenticator app that has been offered a seed, but has yet to show a code for it. */
export interface AppDraft {
  otpauth: string;
  secret: string;
  /** The seed, encrypted for this session. The form carries it, so nothing is stored meanwhile. */
  sealed: string;
}

export interface AppEnrolmentParts {
  server: { name: string };
  sealer: Sealer;
  keeper: TokenKeeper;
  clock: Clock;
}

const contextOf = ({ session }: Login): string => `new-app:${session.id}`;

export class AppEnrolment {
  readonly #parts: AppEnrolmentParts;

  constructor(parts: AppEnrolmentParts) {
    this.#parts = parts;
  }

  /** With `sealed`, the same draft again. */
  draft(login: Login, sealed?: string): AppDraft {
    const { server, sealer } = this.#parts;
    const seed = sealed === undefined ? newSeed() : this.#open(login, sealed);
    const names = { issuer: server.name, account: login.account.login };
    return {
      otpauth: otpauthAddress(names, USUAL_TOTP, seed),
      secret: seedInBase32(seed),
      sealed: sealed ?? sealer.seal(seed, contextOf(login)),
    };
  }

  /** False if the code is wrong. */
  async confirm(
    login: Login,
    sealed: string,
    code: string,
    label: string,
    add = (token: OtpToken): Promise<void> => this.#parts.keeper.add(token),
  ): Promise<boolean> {
    const { keeper, clock } = this.#parts;
    const secret = this.#open(login, sealed);
    const found = locate(USUAL_TOTP, secret, UNUSED, [code.replace(/\s/g, '')], clock());
    if (!found) return false;
    const token = { login: login.account.login, type: 'app', mechanism: USUAL_TOTP, secret, label };
    await add(keeper.seal({ ...token, nextCounter: found.lastCounter + 1 }));
    return true;
  }

  #open(login: Login, sealed: string): Buffer {
    try {
      return this.#parts.sealer.open(sealed, contextOf(login));
    } catch {
      throw new Refusal('stale-form');
    }
  }
}

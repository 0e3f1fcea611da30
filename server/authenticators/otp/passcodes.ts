import { randomInt } from 'node:crypto';
import type { Clock } from '../../clock.ts';
import type { OtpToken } from '../../store/otp-tokens.ts';
import type { Store } from '../../store/store.ts';
import { isSameCode, locate } from './counters.ts';
import type { TokenKeeper } from './token-keeper.ts';

export const MESSAGE_LIFETIME_MS = 5 * 60_000;
const MESSAGE = 'sent-code';

export function randomDigits(count: number): string {
  return String(randomInt(10 ** count)).padStart(count, '0');
}

/** Checks codes against tokens of every mechanism. Each code is good once. */
export class Passcodes {
  readonly #store: Pick<Store, 'otpTokens' | 'oneTime'>;
  readonly #keeper: TokenKeeper;
  readonly #clock: Clock;

  constructor(store: Pick<Store, 'otpTokens' | 'oneTime'>, keeper: TokenKeeper, clock: Clock) {
    this.#store = store;
    this.#keeper = keeper;
    this.#clock = clock;
  }

  /** Its hash is salted with the flow cookie, so the database does not give away six digits. */
  async issueMessageCode(token: OtpToken, flow: string): Promise<string> {
    const code = randomDigits(6);
    const until = this.#clock() + MESSAGE_LIFETIME_MS;
    await this.#store.oneTime.expect(MESSAGE, flow + token.id, code, until);
    return code;
  }

  /** Two codes in a row resynchronise a generator. `flow` names the browser that typed them. */
  async spend(token: OtpToken, typed: readonly string[], flow = ''): Promise<boolean> {
    const codes = typed.map((text) => text.normalize('NFKC').replace(/[\s-]/g, ''));
    const [code] = codes;
    if (!code || !codes.every((one) => /^\d{6,10}$/.test(one))) return false;

    const { mechanism } = token;
    if (mechanism.kind === 'list') return this.#strikeOff(token, code);
    if (mechanism.kind === 'message') {
      return this.#store.oneTime.answer(MESSAGE, flow + token.id, code);
    }
    const found = locate(mechanism, this.#keeper.secretOf(token), token, codes, this.#clock());
    return !!found && this.#store.otpTokens.spend(token.id, found.lastCounter, found.drift);
  }

  /** The agent uses our own clock, so a code that is early or late says nothing about drift. */
  async spendFromKey(token: OtpToken, code: string): Promise<boolean> {
    const { mechanism, lastCounter, drift } = token;
    if (mechanism.kind !== 'totp') return this.spend(token, [code]);
    const seed = this.#keeper.secretOf(token);
    const found = locate(mechanism, seed, { lastCounter, drift: 0 }, [code], this.#clock());
    return !!found && this.#store.otpTokens.spend(token.id, found.lastCounter, drift);
  }

  /** Two different codes may be struck off at once, and then one of them must look again. */
  async #strikeOff(token: OtpToken, code: string): Promise<boolean> {
    const unused = this.#keeper.secretOf(token).toString().split(' ');
    const left = unused.filter((one) => !isSameCode(one, code));
    if (left.length === unused.length) return false;
    if (await this.#keeper.replaceSecret(token, Buffer.from(left.join(' ')))) return true;
    const current = await this.#store.otpTokens.find(token.id);
    return current !== undefined && current.login === token.login && this.#strikeOff(current, code);
  }
}

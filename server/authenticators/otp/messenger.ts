import type { Logger } from 'pino';
import { messageOf } from '../../../protocol/text.ts';
import { HOUR_MS } from '../../clock.ts';
import { requireAllowance } from '../../login/throttle.ts';
import { Refusal } from '../../refusal.ts';
import type { OtpToken } from '../../store/otp-tokens.ts';
import type { ThrottleStore } from '../../store/throttles.ts';
import type { Carriers } from './carriers.ts';
import { MESSAGE_LIFETIME_MS, type Passcodes } from './passcodes.ts';
import type { TokenKeeper } from './token-keeper.ts';

export interface MessengerParts {
  serverName: string;
  perHour: number;
  carriers: Carriers;
  keeper: TokenKeeper;
  passcodes: Passcodes;
  throttles: ThrottleStore;
  log: Logger;
}

/** Sends codes by e-mail, text and voice. */
export class Messenger {
  readonly #parts: MessengerParts;

  constructor(parts: MessengerParts) {
    this.#parts = parts;
  }

  /** A failure counts towards the limit too: the message may have gone out, and been paid for. */
  async send(login: string, token: OtpToken, flow: string): Promise<void> {
    const { serverName, perHour, carriers, keeper, passcodes, throttles, log } = this.#parts;
    const channel = token.type;
    const carrier = carriers.get(channel);
    if (!carrier) throw new Refusal('not-sent');
    const allowance = { key: `messages ${login}`, limit: perHour, window: HOUR_MS };
    await requireAllowance(throttles, [allowance], 'Too many codes have been sent.');

    const code = await passcodes.issueMessageCode(token, flow);
    // A voice would read six digits as one number.
    const spoken = channel === 'voice' ? [...code].join(', ') : code;
    const text =
      `Your code for ${serverName} is ${spoken}. It works for ${MESSAGE_LIFETIME_MS / 60_000} ` +
      'minutes. If you did not ask for it, change your password.';
    const to = keeper.secretOf(token).toString();
    try {
      await carrier({ channel, to, user: login, code, text });
    } catch (error) {
      // A carrier's complaint may quote the message.
      const reason = messageOf(error).replaceAll(code, '…');
      log.error({ user: login, channel, reason }, 'could not send a code');
      throw new Refusal('not-sent');
    }
    log.info({ user: login, channel }, 'code sent');
  }
}

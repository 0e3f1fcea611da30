import type { Logger } from 'pino';
import { messageOf, printable } from '../../../protocol/text.ts';
import { Refusal } from '../../refusal.ts';
import type {
  InfoQuery,
  UserInfo,
  UserInfoService,
  Validation,
  ValidationQuery,
} from '../service.ts';
import { type Call, infoCall, smsCall, validationCall } from './calls.ts';
import { ServiceFault } from './fault.ts';
import { readInfo, readSms, readValidation } from './replies.ts';
import { failure, type SmsOutcome } from './reply-format.ts';
import type { Transport } from './transports/transport.ts';

const MAX_CAUSE_LENGTH = 500;

export class UserInfoClient implements UserInfoService {
  readonly #transport: Transport;
  readonly #maxCalls: number;
  readonly #log: Logger;
  #calls = 0;

  constructor(transport: Transport, maxCalls: number, log: Logger) {
    this.#transport = transport;
    this.#maxCalls = maxCalls;
    this.#log = log;
  }

  info(query: InfoQuery): Promise<UserInfo> {
    return this.#ask(infoCall(query), readInfo);
  }

  async validate(query: ValidationQuery): Promise<Validation> {
    // No token shows such a code, so it is a wrong one, and a program must not see it.
    if (/^-|\p{Cc}/u.test(query.code)) return failure(undefined, query.loginState);
    return this.#ask(validationCall(query), readValidation);
  }

  sendSms(user: string): Promise<SmsOutcome> {
    return this.#ask(smsCall(user), readSms);
  }

  async #ask<T>(call: Call, read: (reply: Buffer, user: string) => T): Promise<T> {
    this.#calls++;
    try {
      if (this.#calls > this.#maxCalls) {
        const fix = 'speed up the service, or raise "maxCalls"';
        throw new ServiceFault('busy', `${this.#maxCalls} calls are waiting already; ${fix}`);
      }
      return read(await this.#transport(call), call.user);
    } catch (error) {
      const fault =
        error instanceof ServiceFault ? error : new ServiceFault('failed', messageOf(error));
      const cause = printable(hide(call.secrets, fault.message)).slice(0, MAX_CAUSE_LENGTH);
      const { name, user } = call;
      this.#log.error({ call: name, user, cause }, 'the user information service failed');
      throw new Refusal('service-failed', fault.forUser);
    } finally {
      this.#calls--;
    }
  }
}

/** A failing service may well repeat its arguments, or its JSON request, in its complaint. */
function hide(secrets: string[], text: string): string {
  return secrets
    .flatMap((secret) => [secret, secret.trim(), JSON.stringify(secret).slice(1, -1)])
    .filter(Boolean)
    .sort((one, other) => other.length - one.length)
    .reduce((rest, secret) => rest.replaceAll(secret, '[hidden]'), text);
}

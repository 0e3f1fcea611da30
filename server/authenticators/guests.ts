import type { Logger } from 'pino';
import { messageOf } from '../../protocol/text.ts';
import { normaliseLogin } from '../account-names.ts';
import { type Clock, HOUR_MS } from '../clock.ts';
import type { GuestSettings } from '../config/authenticators.ts';
import { networkOf } from '../http/addresses.ts';
import { requireAllowance } from '../login/throttle.ts';
import type { Browser } from '../login/visit.ts';
import type { Mailer } from '../mail.ts';
import { Refusal } from '../refusal.ts';
import type { Store } from '../store/store.ts';
import { randomDigits } from './otp/passcodes.ts';
import { hashPassword, PASSWORD_LENGTH } from './password/hashing.ts';

const PURPOSE = 'guest-code';
const CODE_MINUTES = 15;
const PER_HOUR = { mailsToAddress: 3, mailsFromNetwork: 20, tries: 10 };

export interface GuestParts {
  server: { name: string };
  settings: GuestSettings;
  mailer: Mailer;
  store: Pick<Store, 'accounts' | 'oneTime' | 'throttles' | 'audit'>;
  clock: Clock;
  log: Logger;
}

/** Whoever reads an address's mail may have a guest account of that name, and set its password. */
export class Guests {
  readonly #parts: GuestParts;

  constructor(parts: GuestParts) {
    this.#parts = parts;
  }

  /** The page's answer is the same for any address. Only the mail tells whether it has an account. */
  async sendCode(typed: string, { flow, address }: Browser): Promise<void> {
    const { server, store, mailer, clock, log } = this.#parts;
    const to = this.#addressIn(typed);
    const allowances = [
      { key: `guest mail ${to}`, limit: PER_HOUR.mailsToAddress, window: HOUR_MS },
      {
        key: `guest network ${networkOf(address)}`,
        limit: PER_HOUR.mailsFromNetwork,
        window: HOUR_MS,
      },
    ];
    await requireAllowance(store.throttles, allowances, 'Too many codes have been sent.');

    const code = randomDigits(8);
    await store.oneTime.expect(PURPOSE, flow + to, code, clock() + CODE_MINUTES * 60_000);
    const account = await store.accounts.find(to);
    const text =
      account && (!account.guest || account.disabled)
        ? `Someone asked for a guest account at ${server.name} for this address, which cannot have one. If it was you, ask your help desk.`
        : `Your code for a guest account at ${server.name} is ${code}. It works for ${CODE_MINUTES} minutes. If you did not ask for it, do nothing.`;
    await mailer({ to, text, subject: `Your guest account at ${server.name}` }).catch((error) => {
      log.error({ reason: messageOf(error).replaceAll(code, '…') }, 'could not mail a guest');
      throw new Refusal(
        'not-sent',
        'The mail could not be sent. Check the address, and try again.',
      );
    });
    await store.audit.record({
      event: 'code-sent',
      outcome: 'success',
      method: 'guest',
      user: account?.login,
      address,
    });
  }

  async setPassword(
    typed: string,
    code: string,
    password: string,
    { flow, address }: Browser,
  ): Promise<string> {
    const { store, log } = this.#parts;
    const login = this.#addressIn(typed);
    if (password.length < PASSWORD_LENGTH.min) {
      throw new Refusal(
        'bad-request',
        `A password has at least ${PASSWORD_LENGTH.min} characters.`,
      );
    }
    const tries = { key: `guest tries ${flow}`, limit: PER_HOUR.tries, window: HOUR_MS };
    const network = {
      key: `guest tries ${networkOf(address)}`,
      limit: 10 * PER_HOUR.tries,
      window: HOUR_MS,
    };
    await requireAllowance(store.throttles, [network, tries], 'There have been too many tries.');
    const wrong = new Refusal('bad-request', 'That code is wrong, or has expired.');
    if (!(await store.oneTime.answer(PURPOSE, flow + login, code.replace(/\s/g, '')))) throw wrong;

    const passwordHash = await hashPassword(password);
    const event = (await store.accounts.find(login)) ? 'password-change' : 'account-made';
    await store.audit.around({ event, method: 'guest', user: login, address }, async () => {
      if (await store.accounts.add({ login, groups: [], passwordHash, guest: true })) return;
      if (!(await store.accounts.findEnabled(login))?.guest) throw wrong;
      await store.accounts.setPassword(login, passwordHash);
    });
    log.info({ user: login, address }, 'guest password set');
    return login;
  }

  #addressIn(typed: string): string {
    const address = normaliseLogin(typed) ?? '';
    const domain = /^[^@]+@((?:[a-z0-9-]+\.)+[a-z0-9-]+)$/.exec(address)?.[1];
    if (!domain)
      throw new Refusal('bad-request', 'Enter an e-mail address of letters, digits and . _ + -');
    if (this.#parts.settings.excludeDomains.some((ours) => `.${domain}`.endsWith(`.${ours}`))) {
      throw new Refusal(
        'bad-request',
        'That address belongs to this organisation. Log in with your own account.',
      );
    }
    return address;
  }
}

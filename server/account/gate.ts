import type { LoginGuide } from '../login/next-step.ts';
import { parseLoginRequest } from '../login/request.ts';
import type { Browser } from '../login/visit.ts';
import { Refusal } from '../refusal.ts';
import type { Login } from '../sessions/sessions.ts';

const QUERY = '?for=account';

/** Where a user proves that they may change their account. */
export const CONFIRM_PATH = `/login${QUERY}`;

/** Every change to an account by its user passes through here. */
export class AccountGate {
  readonly #guide: LoginGuide;

  constructor(guide: LoginGuide) {
    this.#guide = guide;
  }

  async isOpen(browser: Browser): Promise<boolean> {
    const request = parseLoginRequest(QUERY, { sites: new Map() });
    return (await this.#guide.assess({ ...browser, request })).decision.kind === 'allow';
  }

  async pass(browser: Browser): Promise<Login> {
    if (browser.login && (await this.isOpen(browser))) return browser.login;
    throw new Refusal('not-fresh');
  }
}

import { randomBytes } from 'node:crypto';
import type { Logger } from 'pino';
import type { AgentChallenge, AgentReceipt, Evidence } from '../../protocol/agent-messages.ts';
import { loginMessage } from '../../protocol/login-message.ts';
import { normaliseLogin } from '../account-names.ts';
import type { AgentCheck, Authenticator, Vouched } from '../authenticators/authenticator.ts';
import type { Sites } from '../policy/site.ts';
import { Refusal } from '../refusal.ts';
import type { Login, Sessions } from '../sessions/sessions.ts';
import type { OneTimeValues } from '../store/one-time.ts';
import type { Store } from '../store/store.ts';
import { hashToken } from '../tokens.ts';
import type { LoginGuide } from './next-step.ts';
import { parseLoginRequest } from './request.ts';
import type { Throttle } from './throttle.ts';
import type { Browser, Visit } from './visit.ts';

const CHALLENGE_LIFETIME_MS = 120_000;
const COMPLETION_LIFETIME_MS = 60_000;

/** Which browser asked, with which method, on the way to where. */
interface Errand {
  flowHash: string;
  method: string;
  query: string;
}

type Challenge = Errand & { shown: Omit<AgentChallenge, 'expiresIn'> };
type Completion = Errand & { vouched: Vouched };

export interface AgentLoginParts {
  server: { name: string; url: string; sites: Sites };
  authenticators: readonly Authenticator[];
  store: Pick<Store, 'oneTime' | 'accounts'>;
  sessions: Sessions;
  guide: LoginGuide;
  throttle: Throttle;
  log: Logger;
}

/**
 * The server's side of the agent protocol. A good proof grants nothing by itself. It earns a code,
 * which goes to a browser on the agent's machine, and counts only beside the flow cookie that the
 * challenge was made for. So whoever starts a login elsewhere never collects the victim's tap.
 */
export class AgentLogin {
  readonly #parts: AgentLoginParts;
  readonly #challenges: OneTimeValues<Challenge>;
  readonly #completions: OneTimeValues<Completion>;

  constructor(parts: AgentLoginParts) {
    this.#parts = parts;
    this.#challenges = parts.store.oneTime.of('challenge', CHALLENGE_LIFETIME_MS);
    this.#completions = parts.store.oneTime.of('completion', COMPLETION_LIFETIME_MS);
  }

  /** A typed name is not looked up, so the answer does not tell which accounts exist. */
  async begin(visit: Visit, method: string, typedName: string | undefined): Promise<string> {
    const { server, guide, throttle } = this.#parts;
    const check = this.#checkFor(method);
    const account = visit.login?.account.login ?? nameIn(typedName);
    await throttle.challenge(visit.address);

    const { decision, offers } = await guide.assess(visit);
    const useful = decision.kind === 'challenge' ? decision.routes.flat() : [];
    const ours = (offer: { method: string }): boolean => offer.method === method;
    const site = visit.request.destination?.site;
    return this.#challenges.issue({
      flowHash: hashToken(visit.flow),
      method,
      query: visit.request.query,
      shown: {
        nonce: randomBytes(32).toString('base64'),
        serverName: server.name,
        site: site && { name: site.name, origin: site.origin },
        account,
        task: check.task((useful.some(ours) ? useful : offers).filter(ours)),
      },
    });
  }

  async describe(id: string): Promise<AgentChallenge> {
    const found = await this.#challenges.peek(id);
    if (!found) throw new Refusal('challenge-gone');
    return { ...found.content.shown, expiresIn: found.expiresIn };
  }

  /** A challenge takes one proof, good or bad. */
  async prove(id: string, evidence: Evidence): Promise<AgentReceipt> {
    const challenge = await this.#challenges.take(id);
    if (!challenge) throw new Refusal('challenge-gone');
    const { shown, ...errand } = challenge;

    const message = loginMessage(this.#parts.server.url, Buffer.from(shown.nonce, 'base64'));
    const vouched = await this.#checkFor(errand.method).verify(evidence, { message });
    if (shown.account && shown.account !== vouched.login) {
      throw new Refusal('other-user', `This card does not belong to ${shown.account}.`);
    }
    if (!(await this.#parts.store.accounts.findEnabled(vouched.login))) throw noAccount();
    return { code: await this.#completions.issue({ ...errand, vouched }), account: vouched.login };
  }

  /** The code is destroyed first, so one that reaches the wrong browser is of no use to anyone. */
  async complete(browser: Browser, code: string): Promise<Visit & { login: Login }> {
    const { server, store, sessions, log } = this.#parts;
    const completion = await this.#completions.take(code);
    if (!completion) throw new Refusal('code-gone');

    const { method, vouched } = completion;
    const { login: user, ...worth } = vouched;
    const event = { method, user, address: browser.address };
    if (completion.flowHash !== hashToken(browser.flow)) {
      log.warn(event, 'a proof reached a browser that had not asked for it');
      throw new Refusal('other-browser');
    }

    const account = await store.accounts.findEnabled(user);
    if (!account) throw noAccount();
    const request = parseLoginRequest(completion.query, server.sites);
    const origin = request.destination?.site.origin;
    const login = await sessions.prove(browser.login, { ...worth, method, account, origin });
    log.info({ ...event, ...worth }, 'factor proved');
    return { ...browser, login, request };
  }

  #checkFor(method: string): AgentCheck {
    const check = this.#parts.authenticators.find((one) => one.method === method)?.agent;
    if (!check) throw new Refusal('bad-request', 'This server has no such way of logging in.');
    return check;
  }
}

function nameIn(typed: string | undefined): string | undefined {
  if (!typed?.trim()) return undefined;
  const login = normaliseLogin(typed);
  if (!login) throw new Refusal('bad-request', 'That is not a user name. Correct it, or clear it.');
  return login;
}

function noAccount(): Refusal {
  return new Refusal('card-refused', 'This card has no active account here. Ask your help desk.');
}

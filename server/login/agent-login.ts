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
import type { Challenges, Errand } from './challenges.ts';
import type { LoginGuide } from './next-step.ts';
import { parseLoginRequest } from './request.ts';
import type { Browser, Visit } from './visit.ts';

const COMPLETION_LIFETIME_MS = 60_000;

type Completion = Errand & { vouched: Vouched };

export interface AgentLoginParts {
  server: { name: string; url: string; sites: Sites };
  authenticators: readonly Authenticator[];
  store: Pick<Store, 'oneTime' | 'accounts'>;
  sessions: Sessions;
  guide: LoginGuide;
  challenges: Challenges;
  log: Logger;
}

/**
 * The server's side of the agent protocol. A good proof grants nothing by itself. It earns a code,
 * which goes to a browser on the agent's machine, and counts only beside the flow cookie that the
 * challenge was made for. So whoever starts a login elsewhere never collects the victim's tap.
 */
export class AgentLogin {
  readonly #parts: AgentLoginParts;
  readonly #completions: OneTimeValues<Completion>;

  constructor(parts: AgentLoginParts) {
    this.#parts = parts;
    this.#completions = parts.store.oneTime.of('completion', COMPLETION_LIFETIME_MS);
  }

  /** A typed name is not looked up, so the answer does not tell which accounts exist. */
  async begin(visit: Visit, method: string, typedName: string | undefined): Promise<string> {
    this.#checkFor(method);
    const account = visit.login?.account.login ?? nameIn(typedName);
    const { decision, offers } = await this.#parts.guide.assess(visit);
    const useful = decision.kind === 'challenge' ? decision.routes.flat() : [];
    const ours = (offer: { method: string }): boolean => offer.method === method;
    const wanted = [...new Set(useful.some(ours) ? useful : offers)].filter(ours);
    return this.#parts.challenges.issue({
      flowHash: hashToken(visit.flow),
      method,
      query: visit.request.query,
      account,
      wanted: wanted.map(({ factors, loa }) => ({ factors, loa })),
    });
  }

  async describe(id: string): Promise<AgentChallenge> {
    const { server, challenges } = this.#parts;
    const { nonce, expiresIn, account, method, query, wanted } = await challenges.open(id);
    const site = parseLoginRequest(query, server.sites).destination?.site;
    return {
      nonce,
      expiresIn,
      serverName: server.name,
      site: site && { name: site.name, origin: site.origin },
      account,
      task: this.#checkFor(method).task(wanted),
    };
  }

  async prove(id: string, evidence: Evidence): Promise<AgentReceipt> {
    const { server, challenges, store } = this.#parts;
    const challenge = await challenges.open(id);
    const { flowHash, method, query, account, nonce } = challenge;

    const message = loginMessage(server.url, Buffer.from(nonce, 'base64'));
    const vouched = await this.#checkFor(method).verify(evidence, { message });
    if (account && account !== vouched.login) {
      throw new Refusal('other-user', `This card does not belong to ${account}.`);
    }
    if (!(await store.accounts.findEnabled(vouched.login))) throw noAccount();
    await challenges.spend(challenge);
    const code = await this.#completions.issue({ flowHash, method, query, vouched });
    return { code, account: vouched.login };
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
    const login = await sessions.prove(browser, { ...worth, method, account, origin });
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

import type { Logger } from 'pino';
import type { AgentChallenge, AgentReceipt, Evidence } from '../../protocol/agent-messages.ts';
import { loginMessage } from '../../protocol/login-message.ts';
import { normaliseLogin } from '../account-names.ts';
import type { Action } from '../audit/event.ts';
import { siteOf, stepEvent } from '../audit/logins.ts';
import { Refusal } from '../refusal.ts';
import type { OneTimeStore, OneTimeValues } from '../store/one-time.ts';
import type { Store } from '../store/store.ts';
import { hashToken } from '../tokens.ts';
import type { Challenges, Origination } from './challenges.ts';
import type { Errand, Finished } from './errand.ts';
import { type Places, parseLoginRequest } from './request.ts';
import type { Browser, Visit } from './visit.ts';

const COMPLETION_LIFETIME_MS = 60_000;

type Completion = Origination & { account: string; result: unknown };

export interface RelayParts {
  server: Places & { name: string; url: string; account: { enrolByLink: boolean } };
  errands: ReadonlyMap<string, Errand>;
  oneTime: OneTimeStore;
  store: Pick<Store, 'audit'>;
  challenges: Challenges;
  log: Logger;
}

/**
 * The server's side of the agent protocol. Good evidence does nothing by itself. It earns a code,
 * which goes to a browser on the agent's machine, and counts only beside the flow cookie that the
 * challenge was made for. So whoever starts an errand elsewhere never collects the victim's tap.
 */
export class Relay {
  readonly #parts: RelayParts;
  readonly #completions: OneTimeValues<Completion>;

  constructor(parts: RelayParts) {
    this.#parts = parts;
    this.#completions = parts.oneTime.of('completion', COMPLETION_LIFETIME_MS);
  }

  /** A typed name is not looked up, so the answer does not tell which accounts exist. */
  async begin(visit: Visit, errand: string, typedName: string | undefined): Promise<string> {
    return this.#parts.challenges.issue({
      ...this.#originationOf(visit, errand),
      state: await this.#errand(errand).begin(visit),
      account: visit.login?.account.login ?? nameIn(typedName),
    });
  }

  /** Any user of a computer can listen on loopback, but a link reaches only this user's agent. */
  needsLink(errand: string): boolean {
    return this.#parts.server.account.enrolByLink && this.#errand(errand).enrols === true;
  }

  async describe(id: string): Promise<AgentChallenge> {
    const { server, challenges } = this.#parts;
    const { nonce, expiresIn, account, errand, query, state } = await challenges.open(id);
    const site = parseLoginRequest(query, server).destination?.site;
    return {
      nonce,
      expiresIn,
      serverName: server.name,
      site: site && { name: site.name, origin: site.origin },
      account,
      task: await this.#errand(errand).task(state, account),
    };
  }

  async prove(id: string, evidence: Evidence, address: string): Promise<AgentReceipt> {
    const { server, store, challenges } = this.#parts;
    const challenge = await challenges.open(id);
    const { flowHash, sessionId, errand, event, query, account, state, nonce } = challenge;

    const message = loginMessage(server.url, Buffer.from(nonce, 'base64'));
    const context = { message, account, flowHash, address };
    // Without a session, the account is only what was typed.
    const action = this.#actionOf(challenge, sessionId && account, address);
    return store.audit.watch(action, async (learn) => {
      const { result, receipt } = await this.#errand(errand).accept(
        state,
        evidence,
        context,
        learn,
      );
      await challenges.spend(challenge);
      const completion = {
        flowHash,
        sessionId,
        errand,
        event,
        query,
        account: receipt.account,
        result,
      };
      return { ...receipt, code: await this.#completions.issue(completion) };
    });
  }

  /** A completion code for a result that the browser itself has earned, with no agent. */
  promise(visit: Visit, errand: string, account: string, result: unknown): Promise<string> {
    return this.#completions.issue({ ...this.#originationOf(visit, errand), account, result });
  }

  /** The code is destroyed first, so one that reaches the wrong browser is of no use to anyone. */
  async complete(
    browser: Browser,
    code: string,
    byLoopback = false,
  ): Promise<Finished & { visit: Visit }> {
    const completion = await this.#completions.take(code);
    if (!completion) throw new Refusal('code-gone');
    const action = this.#actionOf(completion, completion.account, browser.address);
    return this.#parts.store.audit.watch(action, async () => {
      // A stranger who read the link could hand its code to the page, as the answer to any errand.
      if (byLoopback && this.needsLink(completion.errand)) throw new Refusal('other-browser');
      return this.#finish(browser, completion);
    });
  }

  async #finish(browser: Browser, completion: Completion): Promise<Finished & { visit: Visit }> {
    const { server, log } = this.#parts;
    const { errand, account, flowHash, sessionId, query, result } = completion;
    if (flowHash !== hashToken(browser.flow)) {
      const event = { errand, user: account, address: browser.address };
      log.warn(event, 'a proof reached a browser that had not asked for it');
      throw new Refusal('other-browser');
    }
    if (sessionId && sessionId !== browser.login?.session.id) throw new Refusal('session-changed');

    const visit = { ...browser, request: parseLoginRequest(query, server) };
    return { ...(await this.#errand(errand).finish(result, visit)), visit };
  }

  #errand(name: string): Errand {
    const errand = this.#parts.errands.get(name);
    if (!errand) throw new Refusal('bad-request', 'This server has no such way of logging in.');
    return errand;
  }

  #originationOf({ flow, login, request }: Visit, errand: string): Origination {
    const event = this.#errand(errand).enrols ? 'enrolment' : stepEvent(login, errand);
    return {
      flowHash: hashToken(flow),
      sessionId: login?.session.id,
      errand,
      event,
      query: request.query,
    };
  }

  #actionOf(
    { event = 'login', errand, query }: Origination,
    user: string | undefined,
    address: string,
  ): Action {
    const site = siteOf(parseLoginRequest(query, this.#parts.server).destination);
    return { event, method: errand, user, address, site };
  }
}

function nameIn(typed: string | undefined): string | undefined {
  if (!typed?.trim()) return undefined;
  const login = normaliseLogin(typed);
  if (!login) throw new Refusal('bad-request', 'That is not a user name. Correct it, or clear it.');
  return login;
}

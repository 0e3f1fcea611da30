import type { LoginPrompt } from '../../protocol/login-prompt.ts';
import type { Strength } from '../../protocol/proofs.ts';
import { both, type Requirement } from '../../protocol/requirement.ts';
import type { Authenticator } from '../authenticators/authenticator.ts';
import type { Clock } from '../clock.ts';
import type { Settings } from '../config/schema.ts';
import { type Decision, decide } from '../policy/decide.ts';
import { Refusal } from '../refusal.ts';
import type { Handover } from '../sessions/handover.ts';
import type { Sessions } from '../sessions/sessions.ts';
import { bestOf, firstFactorOf, withoutPasswordLevel } from './best-factor.ts';
import { type OfferedOption, promptFor } from './prompt.ts';
import type { Visit } from './visit.ts';

export type NextStep =
  | { kind: 'enter' /** Gives the address to send the browser to. */; enter(): Promise<string> }
  | { kind: 'prompt'; prompt: LoginPrompt }
  | { kind: 'refuse'; refusal: Refusal; needs: Pick<Requirement, 'factors' | 'loa'> | undefined };

export interface Assessment {
  requirement: Requirement;
  decision: Decision<OfferedOption>;
  offers: OfferedOption[];
}

export interface GuideParts {
  account: Settings['account'];
  authenticators: readonly Authenticator[];
  sessions: Sessions;
  handover: Handover;
  clock: Clock;
}

/** Turns the decision about a visit into what the browser gets next. */
export class LoginGuide {
  readonly #parts: GuideParts;

  constructor(parts: GuideParts) {
    this.#parts = parts;
  }

  async assess(visit: Visit): Promise<Assessment> {
    const { login, request } = visit;
    const { authenticators, account: settings, clock } = this.#parts;
    const counting = authenticators.filter(({ standIn }) => !(standIn && request.forAccount));

    let offers: OfferedOption[] = [];
    for (const { method, secondary, offers: offersFor } of counting) {
      for (const option of await offersFor(login?.account, visit)) {
        offers.push({ ...option, method, secondary });
      }
    }
    let { requirement } = request;
    let proofs = login?.session.proofs ?? [];
    if (login && request.forAccount) {
      const best = await bestOf(login.account, counting, offers, settings);
      requirement = both(requirement, both(best, firstFactorOf(offers)));
      proofs = proofs.filter((proof) => counting.some(({ method }) => method === proof.method));
      proofs = withoutPasswordLevel(proofs, best);
      offers = withoutPasswordLevel(offers, best);
    }
    const decision = decide(requirement, { user: login?.account, proofs, offers }, clock());
    return { requirement, decision, offers };
  }

  async next(visit: Visit): Promise<NextStep> {
    const { authenticators, clock } = this.#parts;
    const { requirement, decision, offers } = await this.assess(visit);
    switch (decision.kind) {
      case 'allow':
        return { kind: 'enter', enter: () => this.#enter(visit, decision) };
      case 'challenge': {
        const situation = { authenticators, routes: decision.routes, offers, now: clock() };
        return { kind: 'prompt', prompt: promptFor(visit, situation) };
      }
      case 'unattainable': {
        const needs = decision.reason === 'not-permitted' ? undefined : requirement;
        return { kind: 'refuse', refusal: new Refusal(decision.reason), needs };
      }
    }
  }

  async #enter({ login, request }: Visit, { factors, loa }: Strength): Promise<string> {
    const { destination, binding } = request;
    if (!login || !destination) return request.forAccount ? '/account' : '/';
    // From a bookmark there is no binding. The site's host will make one, and send the user back.
    if (!binding) return destination.url;

    const { origin } = destination.site;
    const sessionFactors = await this.#parts.sessions.takeSessionFactors(login.session, origin);
    const entry = {
      sessionId: login.session.id,
      origin,
      sessionFactors,
      ceiling: { factors, loa },
    };
    return this.#parts.handover.begin({ entry, binding, returnTo: destination.url });
  }
}

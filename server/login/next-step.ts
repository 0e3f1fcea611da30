import type { LoginPrompt, PromptMethod } from '../../protocol/login-prompt.ts';
import { liveProofs, type Strength } from '../../protocol/proofs.ts';
import type { Requirement } from '../../protocol/requirement.ts';
import type { Authenticator } from '../authenticators/authenticator.ts';
import type { Clock } from '../clock.ts';
import { type Decision, decide, type Offer, type Route } from '../policy/decide.ts';
import { Refusal } from '../refusal.ts';
import type { Handover } from '../sessions/handover.ts';
import type { Login, Sessions } from '../sessions/sessions.ts';
import { csrfToken } from './csrf.ts';
import type { LoginRequest } from './request.ts';
import type { Visit } from './visit.ts';

export type NextStep =
  | { kind: 'redirect'; location: string }
  | { kind: 'prompt'; prompt: LoginPrompt }
  | { kind: 'refuse'; refusal: Refusal; needs: Pick<Requirement, 'factors' | 'loa'> | undefined };

export interface GuideParts {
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

  async assess({ login, request }: Visit): Promise<{ decision: Decision; offers: Offer[] }> {
    const offers: Offer[] = [];
    for (const { method, secondary, offers: offersFor } of this.#parts.authenticators) {
      for (const worth of await offersFor(login?.account)) {
        offers.push({ ...worth, method, secondary });
      }
    }
    const subject = { user: login?.account, proofs: login?.session.proofs ?? [], offers };
    return { decision: decide(request.requirement, subject, this.#parts.clock()), offers };
  }

  async next(visit: Visit): Promise<NextStep> {
    const { decision, offers } = await this.assess(visit);
    switch (decision.kind) {
      case 'allow':
        return { kind: 'redirect', location: await this.#enter(visit, decision) };
      case 'challenge':
        return { kind: 'prompt', prompt: this.#prompt(visit, decision.routes, offers) };
      case 'unattainable': {
        const needs = decision.reason === 'not-permitted' ? undefined : visit.request.requirement;
        return { kind: 'refuse', refusal: new Refusal(decision.reason), needs };
      }
    }
  }

  async #enter({ login, request }: Visit, { factors, loa }: Strength): Promise<string> {
    const { destination, binding } = request;
    if (!login || !destination) return '/';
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

  #prompt({ login, request, flow }: Visit, routes: Route[], offers: Offer[]): LoginPrompt {
    const methodLists = routes.map((route) => [...new Set(route.map((offer) => offer.method))]);
    const site = request.destination?.site;
    return {
      site: site && { name: site.name, origin: site.origin },
      account: login?.account.login,
      methods: this.#methods(login, methodLists.flat(), offers),
      routes: [...new Map(methodLists.map((methods) => [methods.join(), methods])).values()],
      actions: actionsFor(request),
      csrf: csrfToken(flow),
    };
  }

  #methods(login: Login | undefined, needed: string[], offers: Offer[]): PromptMethod[] {
    const proofs = liveProofs(login?.session.proofs ?? [], this.#parts.clock());
    return this.#parts.authenticators.flatMap(({ method, label, typed, agent }) => {
      const proved = proofs.some((proof) => proof.method === method);
      let state: PromptMethod['state'];
      if (needed.includes(method)) state = 'needed';
      else if (proved) state = 'done';
      else if (offers.some((offer) => offer.method === method)) state = 'optional';
      else return [];
      return {
        id: method,
        label,
        state,
        proved,
        fields: typed?.fields ?? [],
        agent: Boolean(agent),
      };
    });
  }
}

function actionsFor({ query }: LoginRequest): LoginPrompt['actions'] {
  return { form: `/login${query}`, agent: `/login/agent${query}` };
}

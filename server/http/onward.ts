import type { FastifyReply } from 'fastify';
import type { LoginPrompt } from '../../protocol/login-prompt.ts';
import { entryOf } from '../audit/logins.ts';
import type { Clock } from '../clock.ts';
import type { Settings } from '../config/schema.ts';
import { csrfToken } from '../login/csrf.ts';
import type { LoginGuide, NextStep } from '../login/next-step.ts';
import type { Form, TypedResult } from '../login/typed-login.ts';
import type { Visit } from '../login/visit.ts';
import { loginPage } from '../pages/login.tsx';
import { newsPage } from '../pages/news.tsx';
import type { RefusalDetails } from '../pages/refusal.tsx';
import { Refusal } from '../refusal.ts';
import type { Store } from '../store/store.ts';
import type { DeviceFront } from './device-front.ts';
import { type Front, wantsJson } from './front.ts';

export interface OnwardParts {
  server: Pick<Settings, 'authenticators'>;
  store: Pick<Store, 'audit'>;
  front: Front;
  deviceFront: DeviceFront | undefined;
  guide: LoginGuide;
  clock: Clock;
}

/** What the browser has just done. */
export interface Attempt extends Pick<TypedResult, 'failure' | 'notice'> {
  form?: Form;
  newsRead?: boolean;
  /** It has only now arrived, so a method that needs no click may be tried. */
  arrived?: boolean;
  status?: number;
}

export const loginPath = ({ request }: Visit): string => `/login${request.query}`;

/** Answers a browser with the next step of its login. */
export class Onward {
  readonly #parts: OnwardParts;

  constructor(parts: OnwardParts) {
    this.#parts = parts;
  }

  async send(reply: FastifyReply, visit: Visit, attempt: Attempt = {}): Promise<FastifyReply> {
    const step = await this.#parts.guide.next(visit).catch((error): NextStep => {
      if (error instanceof Refusal) return { kind: 'refuse', refusal: error };
      throw error;
    });
    switch (step.kind) {
      case 'enter':
        return this.#enter(reply, visit, step, attempt);
      case 'prompt':
        return this.#prompt(reply, visit, step, attempt);
      case 'refuse': {
        const needs = step.needs && {
          needs: step.needs.factors.map((factors) => factors.join('+')),
          needsLoa: step.needs.loa,
        };
        this.#parts.store.audit.caught(step.refusal, { ...entryOf(visit), details: needs });
        const details = {
          ...step,
          site: visit.request.destination?.site,
          account: visit.login?.account.login,
          noCard: this.#whatHasNoCard(visit, step),
        };
        return this.#parts.front.refuse(reply, step.refusal, details);
      }
    }
  }

  /** The agent's test of a card asks for `x`, on the way to no site. */
  #whatHasNoCard(
    { request }: Visit,
    { refusal, needs }: Extract<NextStep, { kind: 'refuse' }>,
  ): RefusalDetails['noCard'] {
    const isTest = !request.destination && needs?.factors.join() === 'x';
    if (!isTest || refusal.code !== 'factor-not-enrolled') return undefined;
    return this.#parts.server.authenticators.card ? 'account' : 'server';
  }

  async #enter(
    reply: FastifyReply,
    visit: Visit,
    { news, enter }: Extract<NextStep, { kind: 'enter' }>,
    { newsRead }: Attempt,
  ): Promise<FastifyReply> {
    const { front, deviceFront, clock } = this.#parts;
    const { destination, query } = visit.request;
    let page = deviceFront?.takeWish(reply, visit);
    if (!page && news && !newsRead && !wantsJson(reply.request)) {
      const { passwordUrl = '/account' } = front.looks.of(destination?.site);
      const form = { action: `/login/continue${query}`, csrf: csrfToken(visit.flow) };
      page = newsPage({ ...news, ...form, passwordUrl, now: clock() });
    }
    if (page) return front.page(reply, page, destination?.site);
    const { location, cookie } = await enter();
    if (cookie) reply.header('set-cookie', cookie);
    return reply.redirect(location, 303);
  }

  async #prompt(
    reply: FastifyReply,
    visit: Visit,
    step: Extract<NextStep, { kind: 'prompt' }>,
    attempt: Attempt,
  ): Promise<FastifyReply> {
    const { server, front, deviceFront } = this.#parts;
    const { failure, notice, form, arrived, status = 200 } = attempt;
    const json = wantsJson(reply.request);
    const elsewhere =
      (await deviceFront?.shortCut(reply, visit, step.prompt)) ??
      (arrived && !json ? automaticPath(step.prompt) : undefined);
    if (elsewhere) return reply.redirect(elsewhere, 303);

    const prompt = { ...step.prompt, message: failure?.message };
    reply.code(failure?.status ?? status);
    if (json) return reply.send(prompt);

    const { destination, query, requirement } = visit.request;
    const takesGuests = server.authenticators.guest && !visit.login && !requirement.membersOnly;
    const page = loginPage({
      ...{ prompt, notice, earlier: form, userMessage: step.message, failure: failure?.html },
      remember: deviceFront?.box(reply, form),
      cancelUrl: cancelUrlOf(visit),
      guestUrl: takesGuests ? `/guest${query}` : undefined,
    });
    return front.page(reply, page, destination?.site);
  }
}

function cancelUrlOf({ login, request: { destination, forAccount } }: Visit): string | undefined {
  if (destination) return destination.site.extras.cancelUrl;
  return login && (forAccount ? '/account' : '/');
}

/** One that has been proved and did not suffice is not tried again, or the browser would circle. */
function automaticPath({ methods, routes }: LoginPrompt): string | undefined {
  const suffices = (id: string): boolean => routes.some((route) => route.join() === id);
  return methods.find(({ id, ambient, proved }) => ambient?.automatic && !proved && suffices(id))
    ?.ambient?.path;
}

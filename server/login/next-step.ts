import type { LoginPrompt } from '../../protocol/login-prompt.ts';
import type { Strength } from '../../protocol/proofs.ts';
import type { Requirement } from '../../protocol/requirement.ts';
import type { Settings } from '../config/schema.ts';
import type { Looks } from '../pages/looks.ts';
import { Refusal } from '../refusal.ts';
import type { Handover } from '../sessions/handover.ts';
import type { Sessions } from '../sessions/sessions.ts';
import { occasionFor } from '../sessions/with-step.ts';
import { type ConsultParts, consult } from '../userinfo/consult.ts';
import type { SafeHtml, UserInfo } from '../userinfo/service.ts';
import { type Assessment, type AssessParts, assess } from './assess.ts';
import { promptFor } from './prompt.ts';
import type { Visit } from './visit.ts';

const PASSWORD_WARNING_MS = 7 * 86_400_000;

/** What a user who has just logged in should see before going on. */
export type News = Pick<UserInfo, 'message' | 'logins' | 'passwordExpiresAt'>;

export type NextStep =
  | { kind: 'enter'; news: News | undefined; enter(): Promise<string> }
  | { kind: 'prompt'; prompt: LoginPrompt; message: SafeHtml | undefined }
  | {
      kind: 'refuse';
      refusal: Refusal;
      html?: SafeHtml;
      needs?: Pick<Requirement, 'factors' | 'loa'>;
    };

export interface GuideParts extends AssessParts, ConsultParts {
  server: AssessParts['server'] & Pick<Settings, 'userinfo'>;
  sessions: Sessions;
  handover: Handover;
  looks: Looks;
}

/** Turns the decision about a visit into what the browser gets next. */
export class LoginGuide {
  readonly #parts: GuideParts;

  constructor(parts: GuideParts) {
    this.#parts = parts;
  }

  /** Throws a `Refusal` if the user's record shuts them out. */
  async assess(visit: Visit): Promise<Assessment> {
    const { info, ...assessment } = await this.#consider(visit);
    if (info?.rejection) throw new Refusal('rejected', info.rejection.text);
    return assessment;
  }

  async next(visit: Visit): Promise<NextStep> {
    const { authenticators, clock, looks, server } = this.#parts;
    const { info, ...assessment } = await this.#consider(visit);
    const { decision, requirement, subject } = assessment;
    if (info?.rejection) {
      return {
        kind: 'refuse',
        refusal: new Refusal('rejected', info.rejection.text),
        html: info.rejection,
      };
    }
    switch (decision.kind) {
      case 'allow': {
        // A bookmark's visit comes round again, with a binding.
        const isLast = !visit.request.destination || visit.request.binding;
        const justIn = info && isLast && subject.occasion?.factors.length;
        const news = justIn
          ? newsIn(
              { ...info, message: visit.login?.session.fresh?.message ?? info.message },
              clock(),
            )
          : undefined;
        return { kind: 'enter', news, enter: () => this.#enter(visit, decision, info) };
      }
      case 'challenge': {
        const { wording } = looks.of(visit.request.destination?.site);
        const situation = {
          ...assessment,
          routes: decision.routes,
          authenticators,
          info,
          wording,
          now: clock(),
        };
        const prompt = promptFor(visit, { ...situation, wantsDevice: Boolean(server.userinfo) });
        return { kind: 'prompt', prompt, message: info?.message };
      }
      case 'unattainable': {
        const needs = decision.reason === 'not-permitted' ? undefined : requirement;
        return { kind: 'refuse', refusal: new Refusal(decision.reason), needs };
      }
    }
  }

  async #consider(visit: Visit): Promise<Assessment & { info?: UserInfo }> {
    const { login, request, deviceCookie } = visit;
    const { requirement, forAccount, destination } = request;
    const applicant = { requirement, forAccount, deviceCookie };
    if (!login) return assess(applicant, this.#parts, this.#parts.clock());

    const { session, info } = await consult(login, visit, this.#parts);
    const now = this.#parts.clock();
    const occasion = occasionFor(session, destination?.site.origin, now);
    const known = { account: login.account, proofs: session.proofs, occasion, info };
    return { ...(await assess({ ...applicant, known }, this.#parts, now)), info };
  }

  /** Gives the address to send the browser to. */
  async #enter(
    { login, request }: Visit,
    { factors, loa }: Strength,
    info: UserInfo | undefined,
  ): Promise<string> {
    const { sessions, handover } = this.#parts;
    const { destination, binding } = request;
    // From a bookmark there is no binding. The site's host will make one, and send the user back.
    if (destination && !binding) return destination.url;

    const origin = destination?.site.origin;
    const occasion = login && (await sessions.takeOccasion(login.session, origin));
    if (!login || !occasion || !origin || !binding) return request.forAccount ? '/account' : '/';
    const terms = info && { required: info.required, maxLoa: info.maxLoa };
    const entry = {
      sessionId: login.session.id,
      origin,
      occasion,
      terms,
      ceiling: { factors, loa },
    };
    return handover.begin({ entry, binding, returnTo: destination.url });
  }
}

function newsIn({ message, logins, passwordExpiresAt }: UserInfo, now: number): News | undefined {
  const expiry =
    passwordExpiresAt && passwordExpiresAt < now + PASSWORD_WARNING_MS
      ? passwordExpiresAt
      : undefined;
  return message || logins.length > 0 || expiry
    ? { message, logins, passwordExpiresAt: expiry }
    : undefined;
}

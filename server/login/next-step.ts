import type { LoginPrompt } from '../../protocol/login-prompt.ts';
import type { Strength } from '../../protocol/proofs.ts';
import type { Requirement } from '../../protocol/requirement.ts';
import { entryOf, recordOrEnd } from '../audit/logins.ts';
import type { Settings } from '../config/schema.ts';
import type { Looks } from '../pages/looks.ts';
import { Refusal } from '../refusal.ts';
import type { Sessions } from '../sessions/sessions.ts';
import { occasionFor } from '../sessions/with-step.ts';
import { type ConsultParts, consult } from '../userinfo/consult.ts';
import type { SafeHtml, UserInfo } from '../userinfo/service.ts';
import { type Applicant, type Assessment, type AssessParts, assess } from './assess.ts';
import { type Exit, type ExitParts, exitTo } from './exits.ts';
import { promptFor } from './prompt.ts';
import type { LoginRequest } from './request.ts';
import type { Visit } from './visit.ts';

const PASSWORD_WARNING_MS = 7 * 86_400_000;

/** What a user who has just logged in should see before going on. */
export type News = Pick<UserInfo, 'message' | 'logins' | 'passwordExpiresAt'>;

export type NextStep =
  | { kind: 'enter'; news: News | undefined; enter(): Promise<Exit> }
  | { kind: 'prompt'; prompt: LoginPrompt; message: SafeHtml | undefined }
  | {
      kind: 'refuse';
      refusal: Refusal;
      html?: SafeHtml;
      needs?: Pick<Requirement, 'factors' | 'loa'>;
    };

export interface GuideParts extends AssessParts, ConsultParts, ExitParts {
  server: AssessParts['server'] & Pick<Settings, 'userinfo'>;
  store: ConsultParts['store'] & ExitParts['store'];
  sessions: Sessions;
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
    const { info, ...assessment } = await this.#consider(visit, { offersIfLacking: true });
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
        const justIn = info && !isFromBookmark(visit.request) && subject.occasion?.factors.length;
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

  async #consider(
    visit: Visit,
    options: Pick<Applicant, 'offersIfLacking'> = {},
  ): Promise<Assessment & { info?: UserInfo }> {
    const { login, request, deviceCookie } = visit;
    const { requirement, forAccount, destination } = request;
    const applicant = { requirement, forAccount, deviceCookie, ...options };
    if (!login) return assess(applicant, this.#parts, this.#parts.clock());

    const { session, info } = await consult(login, visit, this.#parts);
    const now = this.#parts.clock();
    const occasion = occasionFor(session, destination?.site.origin, now);
    const known = { account: login.account, proofs: session.proofs, occasion, info };
    return { ...(await assess({ ...applicant, known }, this.#parts, now)), info };
  }

  async #enter(
    visit: Visit,
    { factors, loa }: Strength,
    info: UserInfo | undefined,
  ): Promise<Exit> {
    const { login, request } = visit;
    const { destination } = request;
    if (destination && isFromBookmark(request)) return { location: destination.url };

    const occasion =
      login && (await this.#parts.sessions.takeOccasion(login.session, destination?.site.origin));
    if (!login || !occasion || !destination)
      return { location: request.forAccount ? '/account' : '/' };
    const terms = info && { required: info.required, maxLoa: info.maxLoa };
    const entry = { sessionId: login.session.id, occasion, terms, ceiling: { factors, loa } };
    const { store } = this.#parts;
    const action = entryOf(visit);
    const exit = await store.audit.watch(action, () =>
      exitTo(destination, entry, visit, this.#parts),
    );
    await recordOrEnd(store, login.session, { ...action, details: { factors, loa } });
    return exit;
  }
}

/** It has no binding. The site's host will make one, and send the user back here. */
function isFromBookmark({ destination, binding }: LoginRequest): boolean {
  return destination !== undefined && !destination.via && !binding;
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

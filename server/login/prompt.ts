import { factorSet, withImplied } from '../../protocol/factors.ts';
import type { LoginPrompt, PromptMethod } from '../../protocol/login-prompt.ts';
import { liveProofs } from '../../protocol/proofs.ts';
import { asksAgain } from '../../protocol/requirement.ts';
import type { Authenticator } from '../authenticators/authenticator.ts';
import { DEVICE_METHOD } from '../authenticators/device/device.ts';
import type { Wording } from '../config/branding.ts';
import { type Goal, type Route, Standing } from '../policy/standing.ts';
import type { UserInfo } from '../userinfo/service.ts';
import type { Assessment, OfferedOption } from './assess.ts';
import { csrfToken } from './csrf.ts';
import type { Visit } from './visit.ts';

export interface Situation extends Omit<Assessment, 'decision'> {
  authenticators: readonly Authenticator[];
  routes: Route<OfferedOption>[];
  info: UserInfo | undefined;
  /** By method or by factor. */
  wording: ReadonlyMap<string, Wording>;
  /** An outside service may ask for less once it hears of a remembered device. */
  wantsDevice: boolean;
  now: number;
}

export function promptFor(visit: Visit, given: Situation): LoginPrompt {
  const { login, request, flow } = visit;
  const situation = { ...given, routes: [...deviceRoute(given), ...given.routes] };
  const lists = situation.routes.map((route) => [...new Set(route.map(({ method }) => method))]);
  const site = request.destination?.site;
  return {
    site: site && { name: site.name, origin: site.origin },
    account: login?.account.login,
    methods: situation.authenticators.flatMap((one) => methodFor(one, visit, situation) ?? []),
    routes: [...new Map(lists.map((methods) => [methods.join(), methods])).values()],
    actions: { form: `/login${request.query}`, agent: `/login/agent${request.query}` },
    csrf: csrfToken(flow),
    reason: reasonFor(visit, situation),
    multifactorRequired: login && factorsRequired(situation),
    userMessage: situation.info?.message?.text,
  };
}

function isProved(method: string, { subject, now }: Situation): boolean {
  return liveProofs(subject.proofs, now).some((proof) => proof.method === method);
}

function deviceRoute(situation: Situation): Route<OfferedOption>[] {
  const { wantsDevice, subject } = situation;
  if (!wantsDevice || !subject.user || isProved(DEVICE_METHOD, situation)) return [];
  return subject.offers.filter(({ method }) => method === DEVICE_METHOD).map((offer) => [offer]);
}

function reasonFor(
  { request, login }: Visit,
  { requirement, subject, routes, now }: Situation,
): LoginPrompt['reason'] {
  if (request.forAccount) return 'account';
  if (requirement.presence) return 'presence';
  const again = routes
    .flat()
    .some(({ method }) => liveProofs(subject.proofs, now).some((proof) => proof.method === method));
  return login && asksAgain(requirement) && (again || !subject.occasion?.factors.length)
    ? 'reauthenticate'
    : undefined;
}

function factorsRequired({
  requirement,
  subject,
  info,
  now,
}: Situation): LoginPrompt['multifactorRequired'] {
  const standing = new Standing(requirement, subject, now);
  const all = ({ initial, session }: Goal): string[] => [...factorSet([...initial, ...session])];
  const gap = (goal: Goal): number => all(standing.missing(goal)).length;
  const alternatives = standing.goals.toSorted((a, b) => gap(a) - gap(b)).map(all);
  const configured = [...subject.offers, ...standing.live].flatMap(({ factors }) => factors);
  return {
    factors: alternatives[0] ?? [],
    alternatives,
    configuredFactors: [...withImplied([...configured, ...(info?.factors ?? [])])],
  };
}

function methodFor(
  authenticator: Authenticator,
  { request }: Visit,
  situation: Situation,
): PromptMethod | undefined {
  const { method, secondary, typed, agent, ambient } = authenticator;
  const { routes, subject, wording } = situation;
  const proved = isProved(method, situation);
  const offered = subject.offers.filter((offer) => offer.method === method);
  const needed = offered.filter((offer) => routes.some((route) => route.includes(offer)));
  if (!proved && offered.length === 0) return undefined;

  const shown = needed.length > 0 ? needed : offered;
  const otherwise = proved ? 'done' : 'optional';
  const ownLabel = wording.get(method)?.label;
  const topics = [method, ...withImplied(shown.flatMap(({ factors }) => factors))];
  const byAgent = agent && shown.some((offer) => offer.byAgent);
  return {
    id: method,
    label: ownLabel ?? authenticator.label,
    state: needed.length > 0 ? 'needed' : otherwise,
    proved,
    secondary,
    fields: (typed?.fields ?? []).map((field, index) =>
      index === 0 && ownLabel ? { ...field, label: ownLabel } : field,
    ),
    choices: shown.flatMap(({ choice }) => choice ?? []),
    agent: byAgent
      ? { means: (typed ? undefined : ownLabel) ?? agent.means, silent: agent.silent }
      : undefined,
    ambient: ambient && {
      means: ownLabel ?? ambient.means,
      automatic: ambient.automatic,
      path: `/login/${method}${request.query}`,
    },
    help: topics.flatMap((topic) => {
      const { help: text, link } = wording.get(topic) ?? {};
      return text || link ? { text, link } : [];
    }),
  };
}

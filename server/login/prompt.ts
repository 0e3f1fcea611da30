import type { LoginPrompt, PromptMethod } from '../../protocol/login-prompt.ts';
import { liveProofs } from '../../protocol/proofs.ts';
import type { Authenticator, Option } from '../authenticators/authenticator.ts';
import type { Offer, Route } from '../policy/decide.ts';
import { csrfToken } from './csrf.ts';
import type { Visit } from './visit.ts';

export type OfferedOption = Offer & Option;

export interface Situation {
  authenticators: readonly Authenticator[];
  routes: Route<OfferedOption>[];
  offers: OfferedOption[];
  now: number;
}

export function promptFor(visit: Visit, situation: Situation): LoginPrompt {
  const { login, request, flow } = visit;
  const lists = situation.routes.map((route) => [...new Set(route.map(({ method }) => method))]);
  const site = request.destination?.site;
  return {
    site: site && { name: site.name, origin: site.origin },
    account: login?.account.login,
    methods: situation.authenticators.flatMap((one) => methodFor(one, visit, situation) ?? []),
    routes: [...new Map(lists.map((methods) => [methods.join(), methods])).values()],
    actions: { form: `/login${request.query}`, agent: `/login/agent${request.query}` },
    csrf: csrfToken(flow),
    reason: reasonFor(visit),
  };
}

function reasonFor({ request }: Visit): LoginPrompt['reason'] {
  if (request.forAccount) return 'account';
  return request.requirement.presence ? 'presence' : undefined;
}

function methodFor(
  { method, label, secondary, typed, agent }: Authenticator,
  visit: Visit,
  { routes, offers, now }: Situation,
): PromptMethod | undefined {
  const proofs = liveProofs(visit.login?.session.proofs ?? [], now);
  const proved = proofs.some((proof) => proof.method === method);
  const offered = offers.filter((offer) => offer.method === method);
  const needed = offered.filter((offer) => routes.some((route) => route.includes(offer)));
  if (!proved && offered.length === 0) return undefined;

  const shown = needed.length > 0 ? needed : offered;
  const otherwise = proved ? 'done' : 'optional';
  return {
    id: method,
    label,
    state: needed.length > 0 ? 'needed' : otherwise,
    proved,
    secondary,
    fields: typed?.fields ?? [],
    choices: shown.flatMap(({ choice }) => choice ?? []),
    agent:
      agent && shown.some(({ byAgent }) => byAgent)
        ? { means: agent.means, silent: agent.silent }
        : undefined,
  };
}

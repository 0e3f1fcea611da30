import type { FastifyInstance } from 'fastify';
import type { Logger } from 'pino';
import { parseUrl } from '../../protocol/origins.ts';
import { liveProofs, strengthOf } from '../../protocol/proofs.ts';
import type { Authenticator } from '../authenticators/authenticator.ts';
import type { Clock } from '../clock.ts';
import { isInDomain } from '../gateways/hub/destination.ts';
import type { HubCookies } from '../gateways/hub/hub-cookies.ts';
import { csrfToken } from '../login/csrf.ts';
import { type Places, parseDestination } from '../login/request.ts';
import { homePage } from '../pages/home.tsx';
import { loggedOutPage, logoutPage } from '../pages/logout.tsx';
import { isRefusalCode, Refusal } from '../refusal.ts';
import type { Sessions } from '../sessions/sessions.ts';
import type { Store } from '../store/store.ts';
import { type Front, queryOf, wantsJson } from './front.ts';

export interface SessionRouteParts {
  server: Places;
  hubCookies: HubCookies | undefined;
  store: Pick<Store, 'audit'>;
  front: Front;
  sessions: Sessions;
  authenticators: readonly Authenticator[];
  clock: Clock;
  log: Logger;
}

export function sessionRoutes(app: FastifyInstance, parts: SessionRouteParts): void {
  const { server, store, front, sessions, authenticators, hubCookies, clock, log } = parts;

  app.get('/', async (request, reply) => {
    const { login, flow } = await front.browser(request, reply);
    const now = clock();
    const proofs = liveProofs(login?.session.proofs ?? [], now);
    if (!login || proofs.length === 0) return reply.redirect('/login', 303);
    const [account, held] = [login.account.login, strengthOf(proofs)];
    if (wantsJson(request)) return { account, ...held };
    const { wording } = front.looks.of(undefined);
    const steps = authenticators.flatMap(({ method, label }) => {
      const times = proofs.filter((one) => one.method === method).map((one) => one.provedAt);
      if (times.length === 0) return [];
      return { method, label: wording.get(method)?.label ?? label, at: Math.max(...times) };
    });
    return front.page(reply, homePage({ account, steps, held, csrf: csrfToken(flow), now }));
  });

  app.get('/logout', async (request, reply) => {
    const browser = await front.browser(request, reply);
    const [open] = await sessions.openIn(browser);
    const returnTo = knownAddress(queryOf(request).get('return'), server);
    if (open) return front.page(reply, logoutPage(open.login, csrfToken(browser.flow), returnTo));
    return returnTo ? reply.redirect(returnTo, 303) : front.page(reply, loggedOutPage());
  });

  app.post('/logout', async (request, reply) => {
    const form = front.form(request);
    const browser = await front.browser(request, reply);
    const { address } = browser;
    const open = await sessions.openIn(browser);
    // They end first: a log that cannot be written must not keep anyone logged in.
    for (const session of open) await sessions.end(session);
    for (const { id, login: user } of open) {
      await store.audit.record({
        event: 'logout',
        outcome: 'success',
        method: 'page',
        user,
        address,
        details: { session: id },
      });
      log.info({ user, address }, 'logged out');
    }
    front.forgetBrowser(reply);
    if (hubCookies) reply.header('set-cookie', hubCookies.clear());
    return reply.redirect(knownAddress(form.return, server) ?? '/logout', 303);
  });

  // The gateways send browsers here. The address picks a fixed text; it cannot supply one.
  app.get('/notice', (request, reply) => {
    const query = queryOf(request);
    const reason = query.get('reason') ?? '';
    const returnTo = query.get('return');
    const back = returnTo ? parseDestination(returnTo, server.sites) : undefined;
    return front.refuse(reply, new Refusal(isRefusalCode(reason) ? reason : 'not-found'), { back });
  });
}

/** After a logout, a browser is sent on only to a place that a login could lead to. */
function knownAddress(
  text: string | null | undefined,
  { sites, cosign, hub }: Places,
): string | undefined {
  const url = parseUrl(text ?? '');
  if (!url?.href.startsWith(`${url.origin}/`)) return undefined;
  const isService = cosign?.services.some(
    ({ validationUrl }) => parseUrl(validationUrl)?.origin === url.origin,
  );
  return sites.has(url.origin) || isService || (hub && isInDomain(url, hub)) ? url.href : undefined;
}

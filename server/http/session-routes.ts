import type { FastifyInstance } from 'fastify';
import type { Logger } from 'pino';
import { liveProofs, strengthOf } from '../../protocol/proofs.ts';
import type { Authenticator } from '../authenticators/authenticator.ts';
import type { Clock } from '../clock.ts';
import { csrfToken } from '../login/csrf.ts';
import { parseDestination } from '../login/request.ts';
import { homePage, loggedOutPage, logoutPage } from '../pages/notices.tsx';
import type { Sites } from '../policy/site.ts';
import { isRefusalCode, Refusal } from '../refusal.ts';
import type { Sessions } from '../sessions/sessions.ts';
import { type Front, queryOf, wantsJson } from './front.ts';

export interface SessionRouteParts {
  server: { sites: Sites };
  front: Front;
  sessions: Sessions;
  authenticators: readonly Authenticator[];
  clock: Clock;
  log: Logger;
}

export function sessionRoutes(app: FastifyInstance, parts: SessionRouteParts): void {
  const { server, front, sessions, authenticators, clock, log } = parts;

  app.get('/', async (request, reply) => {
    const { login } = await front.browser(request, reply);
    const proofs = liveProofs(login?.session.proofs ?? [], clock());
    if (!login || proofs.length === 0) return reply.redirect('/login', 303);
    if (wantsJson(request)) return { account: login.account.login, ...strengthOf(proofs) };
    const labels = authenticators
      .filter(({ method }) => proofs.some((proof) => proof.method === method))
      .map(({ label }) => label);
    return front.page(reply, homePage(login.account.login, labels, strengthOf(proofs)));
  });

  app.get('/logout', async (request, reply) => {
    const browser = await front.browser(request, reply);
    const [open] = await sessions.openIn(browser);
    const page = open ? logoutPage(open.login, csrfToken(browser.flow)) : loggedOutPage();
    return front.page(reply, page);
  });

  app.post('/logout', async (request, reply) => {
    front.form(request);
    const browser = await front.browser(request, reply);
    for (const session of await sessions.openIn(browser)) {
      await sessions.end(session);
      log.info({ user: session.login, address: browser.address }, 'logged out');
    }
    front.forgetBrowser(reply);
    return reply.redirect('/logout', 303);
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

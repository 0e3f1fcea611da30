import type { FastifyInstance } from 'fastify';
import { formatLoginLink, SERVER_PATHS } from '../../protocol/agent-channels.ts';
import type { Relay } from '../login/relay.ts';
import type { TypedLogin } from '../login/typed-login.ts';
import { openAgentPage } from '../pages/open-agent.tsx';
import { Refusal } from '../refusal.ts';
import type { DeviceFront } from './device-front.ts';
import { type Front, queryOf, wantsJson } from './front.ts';
import { loginPath, type Onward } from './onward.ts';

export interface LoginRouteParts {
  server: { url: string };
  front: Front;
  deviceFront: DeviceFront | undefined;
  onward: Onward;
  typedLogin: TypedLogin;
  relay: Relay;
}

export function loginRoutes(app: FastifyInstance, parts: LoginRouteParts): void {
  const { server, front, deviceFront, onward, typedLogin, relay } = parts;

  app.get('/login', async (request, reply) =>
    onward.send(reply, await front.visit(request, reply), { arrived: true }),
  );

  app.post('/login', async (request, reply) => {
    const form = front.form(request);
    const visit = await front.visit(request, reply);
    deviceFront?.noteWish(reply, form);
    try {
      const { login, persistent, failure, notice } = await typedLogin.submit(visit, form);
      if (login && login !== visit.login) front.keepLogin(reply, login);
      await deviceFront?.keepGranted(reply, { ...visit, login }, persistent);
      if (!failure && !notice) return reply.redirect(loginPath(visit), 303);
      // A checker may have left something in the session for the next round.
      return onward.send(
        reply,
        { ...visit, login: await front.reload(login) },
        { failure, notice, form },
      );
    } catch (error) {
      if (!(error instanceof Refusal) || error.code !== 'struck-out') throw error;
      return front.refuse(reply, error, {
        site: visit.request.destination?.site,
        again: loginPath(visit),
      });
    }
  });

  app.post('/login/continue', async (request, reply) => {
    front.form(request);
    return onward.send(reply, await front.visit(request, reply), { newsRead: true });
  });

  app.post('/login/agent', async (request, reply) => {
    const form = front.form(request);
    const visit = await front.visit(request, reply);
    deviceFront?.noteWish(reply, form);
    const errand = form.via ?? '';
    const challenge = await relay.begin(visit, errand, form.login);
    const link = formatLoginLink({ server: server.url, challenge });
    const linkOnly = relay.needsLink(errand);
    if (wantsJson(request)) return { challenge, link, ...(linkOnly && { linkOnly }) };
    return front.page(
      reply,
      openAgentPage(link, loginPath(visit)),
      visit.request.destination?.site,
    );
  });

  app.post('/login/remember', async (request, reply) => {
    front.form(request);
    const visit = await front.visit(request, reply);
    if (!deviceFront) throw new Refusal('not-found');
    await deviceFront.rememberBrowser(reply, visit);
    return reply.redirect(loginPath(visit), 303);
  });

  app.get(SERVER_PATHS.completion, async (request, reply) => {
    const query = queryOf(request);
    const { visit, login, next } = await relay.complete(
      await front.browser(request, reply),
      query.get('code') ?? '',
      query.get('by') === 'loopback',
    );
    if (login) front.keepLogin(reply, login);
    return reply.redirect(next ?? loginPath(visit), 303);
  });
}

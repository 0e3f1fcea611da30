import type { FastifyInstance, FastifyReply } from 'fastify';
import { formatLoginLink, SERVER_PATHS } from '../../protocol/agent-channels.ts';
import type { LoginGuide } from '../login/next-step.ts';
import type { Relay } from '../login/relay.ts';
import type { Form, TypedLogin, TypedResult } from '../login/typed-login.ts';
import type { Visit } from '../login/visit.ts';
import { loginPage } from '../pages/login.tsx';
import { openAgentPage } from '../pages/notices.tsx';
import { Refusal } from '../refusal.ts';
import type { DeviceFront } from './device-front.ts';
import { type Front, queryOf, wantsJson } from './front.ts';

export interface LoginRouteParts {
  server: { url: string };
  front: Front;
  deviceFront: DeviceFront | undefined;
  guide: LoginGuide;
  typedLogin: TypedLogin;
  relay: Relay;
}

type Attempt = Omit<TypedResult, 'login'> & { form?: Form };

const loginPath = ({ request }: Visit): string => `/login${request.query}`;

export function loginRoutes(app: FastifyInstance, parts: LoginRouteParts): void {
  const { server, front, deviceFront, guide, typedLogin, relay } = parts;

  async function proceed(
    reply: FastifyReply,
    visit: Visit,
    { failure, notice, form }: Attempt = {},
  ): Promise<FastifyReply> {
    const step = await guide.next(visit);
    switch (step.kind) {
      case 'enter': {
        const page = deviceFront?.takeWish(reply, visit);
        return page ? front.page(reply, page) : reply.redirect(await step.enter(), 303);
      }
      case 'refuse':
        return front.refuse(reply, step.refusal, { ...step, account: visit.login?.account.login });
      case 'prompt': {
        const shortCut = await deviceFront?.shortCut(reply, visit, step.prompt);
        if (shortCut) return reply.redirect(shortCut, 303);

        const prompt = { ...step.prompt, message: failure?.message };
        reply.code(failure?.status ?? 200);
        if (wantsJson(reply.request)) return reply.send(prompt);
        const remember = deviceFront?.box(reply, form);
        return front.page(reply, loginPage({ prompt, notice, remember, earlier: form }));
      }
    }
  }

  app.get('/login', async (request, reply) => proceed(reply, await front.visit(request, reply)));

  app.post('/login', async (request, reply) => {
    const form = front.form(request);
    const visit = await front.visit(request, reply);
    deviceFront?.noteWish(reply, form);
    const { login, failure, notice } = await typedLogin.submit(visit, form);
    if (login && login !== visit.login) front.keepLogin(reply, login);
    if (failure || notice) return proceed(reply, { ...visit, login }, { failure, notice, form });
    return reply.redirect(loginPath(visit), 303);
  });

  app.post('/login/agent', async (request, reply) => {
    const form = front.form(request);
    const visit = await front.visit(request, reply);
    deviceFront?.noteWish(reply, form);
    const challenge = await relay.begin(visit, form.via ?? '', form.login);
    const link = formatLoginLink({ server: server.url, challenge });
    if (wantsJson(request)) return { challenge, link };
    return front.page(reply, openAgentPage(link, loginPath(visit)));
  });

  app.post('/login/remember', async (request, reply) => {
    front.form(request);
    const visit = await front.visit(request, reply);
    if (!deviceFront) throw new Refusal('not-found');
    await deviceFront.rememberBrowser(reply, visit);
    return reply.redirect(loginPath(visit), 303);
  });

  app.get(SERVER_PATHS.completion, async (request, reply) => {
    const code = queryOf(request).get('code') ?? '';
    const { visit, login, next } = await relay.complete(await front.browser(request, reply), code);
    if (login) front.keepLogin(reply, login);
    return reply.redirect(next ?? loginPath(visit), 303);
  });
}

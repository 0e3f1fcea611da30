import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { formatLoginLink, SERVER_PATHS } from '../../protocol/agent-channels.ts';
import { agentProof, challengeReference } from '../../protocol/agent-messages.ts';
import type { Schema } from '../../protocol/json.ts';
import type { AgentLogin } from '../login/agent-login.ts';
import type { LoginGuide } from '../login/next-step.ts';
import { parseLoginRequest } from '../login/request.ts';
import type { TypedLogin, TypedResult } from '../login/typed-login.ts';
import type { Visit } from '../login/visit.ts';
import { loginPage } from '../pages/login.tsx';
import { openAgentPage } from '../pages/notices.tsx';
import type { Sites } from '../policy/site.ts';
import { Refusal } from '../refusal.ts';
import { type Front, queryOf, wantsJson } from './front.ts';

export interface LoginRouteParts {
  server: { url: string; sites: Sites };
  front: Front;
  guide: LoginGuide;
  typedLogin: TypedLogin;
  agentLogin: AgentLogin;
}

export function loginRoutes(app: FastifyInstance, parts: LoginRouteParts): void {
  const { server, front, guide, typedLogin, agentLogin } = parts;

  const visitOf = async (request: FastifyRequest, reply: FastifyReply): Promise<Visit> => ({
    request: parseLoginRequest(queryOf(request).toString(), server.sites),
    ...(await front.browser(request, reply)),
  });

  async function proceed(
    reply: FastifyReply,
    visit: Visit,
    attempt: { failure?: TypedResult['failure']; typedName?: string | undefined } = {},
  ): Promise<FastifyReply> {
    const step = await guide.next(visit);
    switch (step.kind) {
      case 'redirect':
        return reply.redirect(step.location, 303);
      case 'refuse':
        return front.refuse(reply, step.refusal, { ...step, account: visit.login?.account.login });
      case 'prompt': {
        const prompt = { ...step.prompt, message: attempt.failure?.message };
        reply.code(attempt.failure?.status ?? 200);
        if (wantsJson(reply.request)) return reply.send(prompt);
        return front.page(reply, loginPage({ prompt, typedName: attempt.typedName }));
      }
    }
  }

  app.get('/login', async (request, reply) => proceed(reply, await visitOf(request, reply)));

  app.post('/login', async (request, reply) => {
    const form = front.form(request);
    const visit = await visitOf(request, reply);
    const { login, failure } = await typedLogin.submit(visit, form);
    if (login && login !== visit.login) front.keepLogin(reply, login);
    if (failure) return proceed(reply, { ...visit, login }, { failure, typedName: form.login });
    return reply.redirect(`/login${visit.request.query}`, 303);
  });

  app.post('/login/agent', async (request, reply) => {
    const form = front.form(request);
    const visit = await visitOf(request, reply);
    const challenge = await agentLogin.begin(visit, form.via ?? '', form.login);
    const link = formatLoginLink({ server: server.url, challenge });
    if (wantsJson(request)) return { challenge, link };
    return front.page(reply, openAgentPage(link, `/login${visit.request.query}`));
  });

  app.post(SERVER_PATHS.challenge, (request) =>
    agentLogin.describe(bodyOf(request, challengeReference).challenge),
  );

  app.post(SERVER_PATHS.proof, (request) => {
    const { challenge, evidence } = bodyOf(request, agentProof);
    return agentLogin.prove(challenge, evidence);
  });

  app.get(SERVER_PATHS.completion, async (request, reply) => {
    const code = queryOf(request).get('code') ?? '';
    const visit = await agentLogin.complete(await front.browser(request, reply), code);
    front.keepLogin(reply, visit.login);
    return reply.redirect(`/login${visit.request.query}`, 303);
  });
}

function bodyOf<T>(request: FastifyRequest, schema: Schema<T>): T {
  const { data } = schema.safeParse(request.body);
  if (!data) throw new Refusal('bad-request', 'The message does not follow the agent protocol.');
  return data;
}

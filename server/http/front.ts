import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { isCsrfToken } from '../login/csrf.ts';
import { type Places, parseLoginRequest } from '../login/request.ts';
import type { Form } from '../login/typed-login.ts';
import type { Browser, Visit } from '../login/visit.ts';
import { type Page, renderPage } from '../pages/layout.tsx';
import type { Looks } from '../pages/looks.ts';
import { type RefusalDetails, refusalPage } from '../pages/refusal.tsx';
import type { Site } from '../policy/site.ts';
import { Refusal } from '../refusal.ts';
import type { Login, Sessions } from '../sessions/sessions.ts';
import { newToken } from '../tokens.ts';
import { browserName } from './browser-name.ts';
import { TokenCookie } from './cookies.ts';

const formFields = z.record(z.string(), z.string().max(1024));

type Server = Places & { url: string };

export function wantsJson(request: FastifyRequest): boolean {
  return request.headers.accept?.startsWith('application/json') ?? false;
}

export function rawQueryOf({ url }: FastifyRequest): string {
  const start = url.indexOf('?');
  return start < 0 ? '' : url.slice(start + 1);
}

export function queryOf(request: FastifyRequest): URLSearchParams {
  return new URLSearchParams(rawQueryOf(request));
}

/** What every page route needs: the browser's cookies, its form, and a way to answer. */
export class Front {
  readonly deviceCookie: TokenCookie;
  readonly looks: Looks;
  readonly #server: Server;
  readonly #sessions: Sessions;
  readonly #loginCookie: TokenCookie;
  readonly #flowCookie: TokenCookie;

  constructor(server: Server, sessions: Sessions, looks: Looks) {
    this.looks = looks;
    this.#server = server;
    this.#sessions = sessions;
    this.#loginCookie = new TokenCookie('login', server.url);
    this.deviceCookie = new TokenCookie('device', server.url);
    this.#flowCookie = new TokenCookie('flow', server.url);
  }

  flowOf({ headers }: FastifyRequest): string | undefined {
    return this.#flowCookie.read(headers.cookie);
  }

  /** Gives the browser a flow cookie if it has none. */
  async browser(request: FastifyRequest, reply: FastifyReply): Promise<Browser> {
    const { cookie } = request.headers;
    let flow = this.#flowCookie.read(cookie);
    if (!flow) {
      flow = newToken();
      reply.header('set-cookie', this.#flowCookie.set(flow));
    }
    const login = await this.#sessions.find(this.#loginCookie.read(cookie));
    const browser = browserName(request.headers['user-agent']);
    return {
      address: request.ip,
      browser,
      flow,
      login,
      deviceCookie: this.deviceCookie.read(cookie),
    };
  }

  async visit(request: FastifyRequest, reply: FastifyReply): Promise<Visit> {
    const asked = parseLoginRequest(queryOf(request).toString(), this.#server);
    return { ...(await this.browser(request, reply)), request: asked };
  }

  reload(login: Login | undefined): Promise<Login | undefined> {
    return this.#sessions.find(login?.cookie);
  }

  /** The posted form, if it came from one of our pages in this browser. */
  form(request: FastifyRequest): Form {
    const { origin, cookie } = request.headers;
    const { data } = formFields.safeParse(request.body ?? {});
    if (!data) {
      throw new Refusal('bad-request', 'A field is repeated, or longer than 1,024 characters.');
    }
    const flow = this.#flowCookie.read(cookie);
    const foreign = origin !== undefined && origin !== this.#server.url;
    if (foreign || !flow || !isCsrfToken(data.csrf, flow)) throw new Refusal('stale-form');
    return data;
  }

  keepLogin(reply: FastifyReply, login: Login): void {
    reply.header('set-cookie', this.#loginCookie.set(login.cookie));
  }

  /** Without its flow cookie, no unfinished login of this browser can be completed either. */
  forgetBrowser(reply: FastifyReply): void {
    reply.header('set-cookie', [this.#loginCookie.clear(), this.#flowCookie.clear()]);
  }

  page(reply: FastifyReply, page: Page, site?: Site): FastifyReply {
    return reply.type('text/html; charset=utf-8').send(renderPage(this.looks.of(site), page));
  }

  refuse(reply: FastifyReply, refusal: Refusal, details: RefusalDetails = {}): FastifyReply {
    reply.code(refusal.status);
    return wantsJson(reply.request)
      ? reply.send({ error: refusal.code, message: refusal.message })
      : this.page(reply, refusalPage(refusal, details), details.site ?? details.back?.site);
  }
}

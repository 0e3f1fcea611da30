import type { FastifyReply } from 'fastify';
import { completionUrl } from '../../protocol/agent-channels.ts';
import type { LoginPrompt } from '../../protocol/login-prompt.ts';
import { stepOf } from '../audit/logins.ts';
import type { Passed } from '../authenticators/authenticator.ts';
import { DEVICE_METHOD } from '../authenticators/device/device.ts';
import { deviceIdOf } from '../authenticators/device/remembered-devices.ts';
import { csrfToken } from '../login/csrf.ts';
import type { Relay } from '../login/relay.ts';
import { REMEMBER_WITHIN_MS, type Remembering } from '../login/remembering.ts';
import type { Form } from '../login/typed-login.ts';
import type { Visit } from '../login/visit.ts';
import type { Page } from '../pages/layout.tsx';
import type { RememberBox } from '../pages/login-forms.tsx';
import { rememberPage } from '../pages/remember.tsx';
import { Refusal } from '../refusal.ts';
import type { Store } from '../store/store.ts';
import { hashToken, newToken } from '../tokens.ts';
import { TokenCookie } from './cookies.ts';
import type { Front } from './front.ts';

export interface DeviceFrontParts {
  server: { url: string };
  store: Pick<Store, 'audit'>;
  front: Front;
  relay: Relay;
  remembering: Remembering;
}

/** Remembered devices as a browser meets them: the tick box, and a cookie where there is no agent. */
export class DeviceFront {
  readonly #parts: DeviceFrontParts;
  /** Carries the tick to the end of the login. In the address, a stranger's link could set it. */
  readonly #wish: TokenCookie;

  constructor(parts: DeviceFrontParts) {
    this.#parts = parts;
    this.#wish = new TokenCookie('remember', parts.server.url);
  }

  box(reply: FastifyReply, form?: Form): RememberBox {
    const { lifetime } = this.#parts.remembering.devices.settings;
    return { lifetime, ticked: form ? Boolean(form.remember) : this.#isWished(reply) };
  }

  noteWish(reply: FastifyReply, form: Form): void {
    if (form.remember) reply.header('set-cookie', this.#wish.set(newToken(), REMEMBER_WITHIN_MS));
    else if (this.#isWished(reply)) reply.header('set-cookie', this.#wish.clear());
  }

  /** The page that stands between a finished login and its site, if the box was ticked. */
  takeWish(reply: FastifyReply, { login, flow, request }: Visit): Page | undefined {
    const { remembering } = this.#parts;
    if (!this.#isWished(reply)) return undefined;
    reply.header('set-cookie', this.#wish.clear());
    if (!remembering.isEarnedBy(login)) return undefined;
    return rememberPage({
      ...remembering.devices.settings,
      query: request.query,
      csrf: csrfToken(flow),
    });
  }

  async rememberBrowser(reply: FastifyReply, visit: Visit): Promise<void> {
    this.#setCookie(reply, await this.#parts.remembering.inBrowser(visit));
  }

  /** Where browsers may keep no cookie, what a service grants for later logins is dropped. */
  async keepGranted(
    reply: FastifyReply,
    visit: Visit,
    granted: Passed['persistent'],
  ): Promise<void> {
    const { remembering } = this.#parts;
    if (!granted || !remembering.devices.settings.browserCookie) return;
    this.#setCookie(reply, await remembering.inBrowser(visit, granted));
  }

  /**
   * Where to send a browser whose own cookie is all that the login lacks. It goes by way of a
   * completion code, as an agent's does: coming back with the code shows that the new cookie arrived.
   */
  async shortCut(
    reply: FastifyReply,
    visit: Visit,
    { routes }: LoginPrompt,
  ): Promise<string | undefined> {
    const {
      server,
      front,
      relay,
      remembering: { devices },
    } = this.#parts;
    const { login, deviceCookie, address } = visit;
    const suffices = routes.some((route) => route.join() === DEVICE_METHOD);
    if (!login || !deviceCookie || !suffices || !devices.settings.browserCookie) return undefined;

    const account = login.account.login;
    const known = await devices.of(account);
    if (!known.some(({ id }) => id === deviceIdOf(deviceCookie))) return undefined;
    try {
      const context = { account, address, flowHash: hashToken(visit.flow) };
      const { nextCookie, ...vouched } = await devices.use(deviceCookie, 'browser', context);
      this.#setCookie(reply, nextCookie);
      return completionUrl(server.url, await relay.promise(visit, DEVICE_METHOD, account, vouched));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.#parts.store.audit.caught(error, stepOf(visit, DEVICE_METHOD));
      reply.header('set-cookie', front.deviceCookie.clear());
      return `/login${visit.request.query}`;
    }
  }

  #isWished(reply: FastifyReply): boolean {
    return this.#wish.read(reply.request.headers.cookie) !== undefined;
  }

  #setCookie(reply: FastifyReply, cookie: string): void {
    const { front, remembering } = this.#parts;
    reply.header(
      'set-cookie',
      front.deviceCookie.set(cookie, remembering.devices.settings.lifetime),
    );
  }
}

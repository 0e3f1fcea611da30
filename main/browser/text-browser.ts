import type { CookieJar } from 'tough-cookie';
import { isSecureUrl, parseUrl } from '../../protocol/origins.ts';
import { type HttpResponse, send } from '../http.ts';

const MAX_REDIRECTS = 12;

export interface Landing extends HttpResponse {
  url: URL;
}

/** Just enough browser to log in: cookies, redirects and forms. It prefers JSON to pages. */
export class TextBrowser {
  readonly #jar: CookieJar;

  constructor(jar: CookieJar) {
    this.#jar = jar;
  }

  hasCookiesFor(url: URL): boolean {
    return this.#jar.getCookiesSync(url.href).length > 0;
  }

  /** With a form it posts. Redirects are always followed with GET, so a form is sent only once. */
  async open(start: URL, form?: Record<string, string>): Promise<Landing> {
    let landing = await this.#exchange(start, form);
    for (let hops = 0; hops < MAX_REDIRECTS; hops++) {
      const { status, headers, url } = landing;
      const next = headers.location && parseUrl(headers.location, url.href);
      if (!next || status < 300 || status > 399) return landing;
      landing = await this.#exchange(next);
    }
    throw new Error(`${landing.url.host} redirects in a loop. Tell the people who run it.`);
  }

  async #exchange(url: URL, form?: Record<string, string>): Promise<Landing> {
    if (!isSecureUrl(url)) throw new Error(`${url.origin} is not an https address.`);
    const cookie = await this.#jar.getCookieString(url.href);
    const headers = {
      'user-agent': 'Tapgate',
      accept: 'application/json, */*;q=0.5',
      ...(cookie && { cookie }),
      ...(form && { origin: url.origin, 'content-type': 'application/x-www-form-urlencoded' }),
    };
    const response = await send(url, { headers, body: form && String(new URLSearchParams(form)) });
    for (const header of response.headers['set-cookie'] ?? []) {
      await this.#jar.setCookie(header, url.href, { ignoreError: true });
    }
    return { ...response, url };
  }
}

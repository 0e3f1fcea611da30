import { send } from '../../main/http.ts';
import { Visitor } from '../support/visitor.ts';

/** A visitor who plays the load balancer and the sites' proxy too. Cookies do not heed ports. */
export class Browser extends Visitor {
  /** Each request, with the cookies that it carried, so that it can be sent again. */
  sent = [];

  constructor(cluster, loginUrl) {
    super();
    Object.assign(this, { cluster, loginUrl });
  }

  async request(address, form?, headers = {}) {
    const url = new URL(address, this.page?.url);
    const cookie = this.cookies(url);
    this.sent.push({ url, cookie });
    const posting = form && { 'content-type': 'application/x-www-form-urlencoded' };
    const body = form && String(new URLSearchParams(form));
    const response = await this.exchange(url, { cookie, ...posting, ...headers }, { body });
    for (const one of response.headers['set-cookie'] ?? []) this.jar.setCookieSync(one, url.href);
    return { ...response, url };
  }

  /** Leaves the cookie jar alone. A site's address is put to `/auth/verify`. */
  exchange(url, headers, { body, node } = {}) {
    const uri = url.pathname + url.search;
    const forwarded = {
      'x-forwarded-proto': 'http',
      'x-forwarded-host': url.host,
      'x-forwarded-uri': uri,
    };
    const [path, more] =
      url.origin === this.loginUrl
        ? [uri, { host: url.host }]
        : ['/auth/verify?redirect=true', forwarded];
    return this.cluster.ask(
      (port) =>
        send(new URL(`http://127.0.0.1:${port}${path}`), {
          headers: { ...headers, ...more },
          body,
        }),
      { writes: body !== undefined, node },
    );
  }

  /** As an agent does. */
  async post(path, message) {
    const headers = { accept: 'application/json', 'content-type': 'application/json' };
    const url = new URL(path, this.loginUrl);
    const { body } = await this.exchange(url, headers, { body: JSON.stringify(message) });
    return JSON.parse(body);
  }
}

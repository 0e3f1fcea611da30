import { CookieJar } from 'tough-cookie';
import { send } from '../../main/http.ts';

const attribute = (tag, name) =>
  new RegExp(` ${name}="([^"]*)"`).exec(tag)?.[1].replaceAll('&amp;', '&');

/** A browser without JavaScript: cookies, redirects, and the forms of the page that it is on. */
export class Visitor {
  jar = new CookieJar();
  page;
  /** Every address that it has asked for. */
  trail = [];

  constructor(headers = {}) {
    this.headers = headers;
  }

  cookies(address) {
    return this.jar.getCookieStringSync(String(address));
  }

  /** One exchange. */
  async request(address, form?, headers = {}) {
    const url = new URL(address, this.page?.url);
    this.trail.push(url.href);
    const posting = form && { 'content-type': 'application/x-www-form-urlencoded' };
    const response = await send(url, {
      headers: { cookie: this.cookies(url), ...posting, ...this.headers, ...headers },
      body: form && String(new URLSearchParams(form)),
    });
    for (const cookie of response.headers['set-cookie'] ?? [])
      this.jar.setCookieSync(cookie, url.href);
    return { ...response, url };
  }

  /** Follows redirects, but returns the first address that `stopAt` matches without asking for it. */
  async go(address, { form, headers, stopAt } = {}) {
    let response = await this.request(address, form, headers);
    for (let hops = 0; response.status === 303; hops++) {
      const next = new URL(response.headers.location, response.url);
      if (stopAt?.test(next.href)) return next.href;
      if (hops > 10) throw new Error(`A redirect loop: ${this.trail.join(' ')}`);
      response = await this.request(next);
    }
    this.page = response;
    return response;
  }

  /** The action and hidden fields of the page's typed form, or of its agent form. */
  form({ agent = false } = {}) {
    const forms = this.page.body.match(/<form.*?<\/form>/gs) ?? [];
    const html = forms.find((one) => one.includes('data-agent') === agent);
    if (!html) throw new Error(`No such form in: ${this.page.body}`);
    const hidden = html.match(/<input type="hidden"[^>]*>/g);
    const fields = hidden.map((tag) => [attribute(tag, 'name'), attribute(tag, 'value')]);
    return { action: attribute(html, 'action'), fields: Object.fromEntries(fields) };
  }

  submit(typed = {}, options = {}) {
    const { action, fields } = this.form();
    return this.go(action, { ...options, form: { ...fields, ...typed } });
  }

  async challenge(typed = {}) {
    const { action, fields } = this.form({ agent: true });
    const answer = await this.request(
      action,
      { ...fields, ...typed },
      { accept: 'application/json' },
    );
    return JSON.parse(answer.body).challenge;
  }

  /** What the site knows of this visitor, or undefined if it does not let them in. */
  async whoami(site) {
    const { headers, body } = await this.go(`${site}/whoami`);
    return headers['content-type'] === 'application/json' ? JSON.parse(body) : undefined;
  }
}

import { setTimeout } from 'node:timers/promises';
import { SERVER_PATHS } from '../../protocol/agent-channels.ts';
import { csrfToken } from '../../server/login/csrf.ts';
import { HANDOVER_PATH } from '../../server/sessions/handover.ts';
import { cardEvidence, PASSWORD } from '../support/campus.ts';
import { codeAt } from '../support/otp.ts';
import { Browser } from './browser.ts';
import { pick, Unanswered } from './cluster.ts';

/** How long a logout may take to reach another node's cache. */
export const PROPAGATION_MS = 1000;

function want(condition, what, { status }) {
  if (!condition) throw new Error(`${what} (status ${status})`);
}

/** What users do. Each step writes to the ledger as soon as the server has acknowledged it. */
export class Journeys {
  constructor(campus, cluster, ledger) {
    Object.assign(this, { campus, cluster, ledger });
  }

  async byCode() {
    const browser = await this.#atLoginPage('?factors=p,o');
    const user = this.campus.nextUser();
    if (!user) return this.byCard();
    const { login, passcode } = user;
    const { action, fields } = browser.form();
    const answer = await browser.request(action, { ...fields, ...user, password: PASSWORD });
    want(answer.status === 303, `${login} was refused`, answer);
    this.ledger.add('code', `${login}'s token code`, () => this.#isRefused(login, passcode));

    const visit = this.#loggedIn(browser, login);
    await pick([this.#printList, this.#addApp, async () => {}]).call(this, browser, login);
    return this.#enterSite(visit);
  }

  async byCard() {
    const { login, ...card } = pick(this.campus.cards);
    const browser = await this.#atLoginPage('?factors=x20');
    const challenge = await browser.challenge();
    const { nonce } = await browser.post(SERVER_PATHS.challenge, { challenge });
    const proof = { challenge, evidence: cardEvidence(card, this.campus.url, nonce) };
    const prove = async () => (await browser.post(SERVER_PATHS.proof, proof)).code;
    const code = await prove();
    want(code, `${login}'s card was refused`, {});
    this.ledger.add('code', `${login}'s card proof`, async () => !(await prove()));

    const answer = await browser.request(`/login/complete?code=${code}`);
    want(answer.status === 303, `${login}'s login was not completed`, answer);
    this.#spent(browser, '/login/complete', 'tapgate-login', `${login}'s completion code`);
    return this.#enterSite(this.#loggedIn(browser, login));
  }

  async logOut({ browser, login, claims, cookies }) {
    await browser.go(`${this.campus.url}/logout`);
    const { action, fields } = browser.form();
    for (const claim of claims) claim.withdrawn = true;
    const answer = await browser.request(action, fields);
    want(answer.status === 303, `${login} could not log out`, answer);

    const settled = setTimeout(this.cluster.nodes.length > 1 ? PROPAGATION_MS : 0);
    return this.ledger.add('logout', `${login}'s cookies`, async () => {
      await settled;
      const atSite = await this.#opensSite(browser, cookies.site);
      return !atSite.includes(true) && !(await this.#accountOf(browser, cookies.login));
    });
  }

  #loggedIn(browser, login) {
    const cookies = { login: browser.cookies(this.campus.url) };
    const holds = async () => (await this.#accountOf(browser, cookies.login)) === login;
    return {
      browser,
      login,
      cookies,
      claims: [this.ledger.add('login', `${login}'s login`, holds)],
    };
  }

  async #enterSite(visit) {
    const { browser, login, cookies, claims } = visit;
    const answer = await browser.go(this.campus.site);
    want(
      answer.status === 200 && answer.url.href === this.campus.site,
      `${login} was kept out`,
      answer,
    );
    this.#spent(browser, HANDOVER_PATH, 'tapgate-site', `${login}'s hand-over code`);
    cookies.site = browser.cookies(this.campus.site);
    const holds = async () => !(await this.#opensSite(browser, cookies.site)).includes(false);
    claims.push(this.ledger.add('login', `${login}'s site cookie`, holds));
    // Puts the cookie into every node's cache, from which a logout must remove it.
    await this.ledger.check(claims.at(-1));
    return visit;
  }

  async #printList(browser, login) {
    const answer = await this.#change(browser, '/account/list');
    const [used, ...unused] = answer.body.match(/\d{5} \d{5}/g) ?? [];
    want(used, `${login} got no list`, answer);
    this.ledger.add('enrolment', `${login}'s list`, async () => {
      // A try that is cut off may use up a code, and a list has few.
      const code = unused.pop();
      if (code) return !(await this.#isRefused(login, code));
      return (await this.#accountPage(login)).includes('Printed list');
    });
    want(!(await this.#isRefused(login, used)), `${login}'s list was refused`, {});
    this.ledger.add('code', `${login}'s list code`, () => this.#isRefused(login, used));
  }

  async #addApp(browser, login) {
    const { body } = await this.#change(browser, '/account/app');
    const secret = /class="secret">(.*?)</.exec(body)[1].replaceAll(' ', '');
    const { action, fields } = browser.form();
    const passcode = codeAt(`otpauth://totp/?secret=${secret}`);
    const answer = await browser.request(action, { ...fields, passcode, label: 'Enrolled' });
    want(answer.status === 303, `${login}'s app was not added`, answer);
    const holds = async () => (await this.#accountPage(login)).includes('(Enrolled)');
    this.ledger.add('enrolment', `${login}'s app`, holds);
    this.ledger.add('code', `${login}'s app code`, () => this.#isRefused(login, passcode));
  }

  /** The browser's request to `path`, sent again as it was, must not earn that cookie again. */
  #spent(browser, path, cookieName, what) {
    const { url, cookie } = browser.sent.findLast(({ url }) => url.pathname === path);
    this.ledger.add('code', what, async () => {
      const { headers } = await browser.exchange(url, { cookie });
      return !new RegExp(`${cookieName}=[\\w-]`).test(headers['set-cookie'] ?? '');
    });
  }

  async #isRefused(login, passcode) {
    const browser = await this.#atLoginPage('?factors=p,o');
    const { action, fields } = browser.form();
    const answer = await browser.request(action, {
      ...fields,
      login,
      password: PASSWORD,
      passcode,
    });
    want([303, 401].includes(answer.status), `${login}'s code got no verdict`, answer);
    return answer.status === 401;
  }

  async #accountPage(login) {
    const browser = await this.#atLoginPage('');
    await browser.submit({ login, password: PASSWORD });
    return (await browser.go('/account')).body;
  }

  async #accountOf(browser, cookie) {
    const url = new URL(this.campus.url);
    const { status, body } = await browser.exchange(url, { cookie, accept: 'application/json' });
    return status === 200 ? JSON.parse(body).account : undefined;
  }

  /** By node, of those that answer: one that cannot must not hide another's wrong answer. */
  async #opensSite(browser, cookie) {
    const url = new URL(this.campus.site);
    const asked = this.cluster.listed().map((node) => browser.exchange(url, { cookie }, { node }));
    const answers = (await Promise.allSettled(asked)).flatMap(({ value }) => value ?? []);
    if (answers.length === 0) throw new Unanswered('no node answered');
    return answers.map(({ status }) => status === 200);
  }

  #change(browser, path) {
    const csrf = csrfToken(/tapgate-flow=([\w-]+)/.exec(browser.cookies(this.campus.url))[1]);
    return browser.go(path, { form: { csrf } });
  }

  async #atLoginPage(query) {
    const browser = new Browser(this.cluster, this.campus.url);
    await browser.go(`${this.campus.url}/login${query}`);
    return browser;
  }
}

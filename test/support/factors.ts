import { readFileSync, writeFileSync } from 'node:fs';
import { parse, stringify } from 'yaml';
import { createAuthority, issueCertificate } from '../../demo/pki.ts';
import { SERVER_PATHS } from '../../protocol/agent-channels.ts';
import { USUAL_TOTP } from '../../protocol/oath.ts';
import { codeFor } from '../../server/authenticators/otp/counters.ts';
import { newPrintedList, newSeed } from '../../server/authenticators/otp/new-tokens.ts';
import { parseRecipient } from '../../server/authenticators/otp/recipients.ts';
import { TokenKeeper } from '../../server/authenticators/otp/token-keeper.ts';
import { loadConfig } from '../../server/config/config.ts';
import { loadSealer } from '../../server/keys/load.ts';
import { csrfToken } from '../../server/login/csrf.ts';
import { PASSWORD, startCampus } from './campus.ts';

export const MINUTE = 60_000;
export const DAY = 86_400_000;
export const USUAL_HOTP = { kind: 'hotp', algorithm: 'sha1', digits: 6 };
const JSON_ONLY = { accept: 'application/json' };

export const alertIn = ({ body }) => /role="alert">(.*?)</.exec(body)?.[1];

/** The ids of the tokens that a login page offers. */
export const choicesIn = ({ body }) =>
  [...body.matchAll(/name="token" value="(\w+)"/g)].map(([, id]) => id);

/** A card from an authority that the campus has never heard of. */
export async function foreignCard(options = {}) {
  const authority = await createAuthority({ name: 'Elsewhere' });
  return issueCertificate(authority, { name: 'Own card', ...options });
}

/**
 * A campus with means to give out tokens and to play the agent. `edit` is given the demo's settings
 * to change in place.
 */
export async function startFactorCampus(edit?) {
  const campus = await startCampus();
  const { config, configFile, store, clock, url, site } = campus;
  const keeper = new TokenKeeper(store.otpTokens, await loadSealer(config), clock);

  const reconfigure = (change) =>
    campus.restart(async () => {
      const settings = parse(readFileSync(configFile, 'utf8'));
      change(settings, campus);
      writeFileSync(configFile, stringify(settings));
      Object.assign(config, loadConfig(configFile));
    });
  if (edit) await reconfigure(edit);

  async function keep(token) {
    const sealed = keeper.seal({ login: 'demo', ...token });
    await keeper.add(sealed);
    return sealed.id;
  }

  /** What a time-based token shows when its clock is `steps` ahead. */
  const totp = (secret, steps = 0, mechanism = USUAL_TOTP) =>
    codeFor(mechanism, secret, Math.floor(clock() / 1000 / mechanism.period) + steps);

  /** Posts as a form on the login server's pages would, and follows the answer. */
  function send(visitor, path, fields = {}, headers = JSON_ONLY) {
    const csrf = csrfToken(/tapgate-flow=([\w-]+)/.exec(visitor.cookies(url))[1]);
    return visitor.go(url + path, { form: { csrf, ...fields }, headers });
  }

  /** Starts an errand, as a page does. Without a `challenge`, it was refused. */
  async function begin(visitor, via, query = '') {
    const { status, body } = await send(visitor, `/login/agent${query}`, { via });
    return { status, ...JSON.parse(body) };
  }

  const answer = (challenge, evidence) => campus.post(SERVER_PATHS.proof, { challenge, evidence });
  const complete = (visitor, { code }) => visitor.go(`${url}/login/complete?code=${code}`);

  return {
    ...campus,
    ...{ keeper, reconfigure, totp, send, begin, answer, complete },
    events: (message) =>
      campus.logged.map((line) => JSON.parse(line)).filter(({ msg }) => msg.includes(message)),

    /** `code` takes a count, or for a time-based token the steps that it is ahead. */
    async addGenerator({ mechanism = USUAL_TOTP, ...token } = {}) {
      const secret = newSeed();
      const code = (place = 0) =>
        mechanism.kind === 'totp'
          ? totp(secret, place, mechanism)
          : codeFor(mechanism, secret, place);
      return { id: await keep({ type: 'app', mechanism, secret, ...token }), code };
    },

    async addList() {
      const { codes, token } = newPrintedList('demo');
      return { id: await keep(token), codes };
    },

    addRecipient(type, to, login = 'demo') {
      const { address, label } = parseRecipient(type, to);
      const mechanism = { kind: 'message' };
      return keep({ login, type, label, mechanism, secret: Buffer.from(address) });
    },

    async removeTokens() {
      for (const { id } of await store.otpTokens.of('demo')) await store.otpTokens.remove(id);
    },

    /** The status of a new login to mail, with the password and then these fields. */
    async tryCode(typed) {
      const visitor = await campus.loggedIn(site('mail'));
      return (await visitor.submit(typed)).status;
    },

    /** A visitor who has entered mail with the password and a code. Moves the clock on a step. */
    async withCode(visitor = campus.visitor()) {
      campus.advance(30_000);
      await visitor.go(`${url}/login?factors=p,o`);
      await visitor.submit({ login: 'demo', password: PASSWORD, passcode: totp(campus.seed) });
      await visitor.go(site('mail'));
      return visitor;
    },

    /** Has the agent remembered for the visitor's user, and returns its device cookie. */
    async remember(visitor, evidence = {}) {
      const { challenge } = await begin(visitor, 'remember');
      const receipt = await answer(challenge, { kind: 'remember', computer: 'desk', ...evidence });
      await complete(visitor, receipt);
      return receipt.device;
    },

    /** A new login by password, in which the agent shows a device cookie. It is not completed. */
    async showDevice(cookie, login = 'demo') {
      const visitor = await campus.loggedIn(site('mail'), login);
      const { challenge } = await begin(visitor, 'device');
      return { visitor, ...(await answer(challenge, { kind: 'device', cookie })) };
    },

    /** The same, completed if the cookie is taken. */
    async useDevice(cookie, login = 'demo') {
      const receipt = await this.showDevice(cookie, login);
      if (receipt.code) await complete(receipt.visitor, receipt);
      return receipt;
    },

    /** Whether the site cookie that the visitor already has is let through. */
    async opens(visitor, name) {
      return (await campus.verify(site(name), visitor.cookies(site(name)))).status === 200;
    },
  };
}

/** For `startFactorCampus`: gives a site other rules, and perhaps other settings. */
export function setRules(settings, name, rules, extras = {}) {
  const site = settings.sites.find(({ url }) => url.includes(`//${name}.`));
  Object.assign(site, { rules: rules.map((rule) => ({ path: '/', ...rule })), ...extras });
}

/** The fields that a login page asks for without being unfolded. */
export const askedFor = ({ body }) =>
  [...body.replace(/<details.*?<\/details>/gs, '').matchAll(/ name="(password|passcode)"/g)].map(
    ([, name]) => name,
  );

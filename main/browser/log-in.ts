import { completionUrl } from '../../protocol/agent-channels.ts';
import { challengeReference } from '../../protocol/agent-messages.ts';
import { parseJson } from '../../protocol/json.ts';
import {
  type LoginPrompt,
  loginPrompt,
  loginState,
  type PromptMethod,
  SERVER_HEADER,
} from '../../protocol/login-prompt.ts';
import type { Agent } from '../agent.ts';
import { expectAnswer } from '../server-client.ts';
import type { SettingsFile } from '../settings.ts';
import type { Terminal } from '../terminal/terminal.ts';
import type { Landing, TextBrowser } from './text-browser.ts';

/** More prompts than this, and the server is going round in circles. */
const MAX_STEPS = 10;

export interface LoginParts {
  browser: TextBrowser;
  agent: Agent;
  settings: SettingsFile;
  terminal: Terminal;
  user: string | undefined;
  /** Take a route with the card, if there is one, even though a user name was given. */
  preferCard: boolean;
}

/** Plays the browser until the site lets it in. False if the agent has already said why not. */
export async function logIn(start: URL, parts: LoginParts): Promise<boolean> {
  const { browser, terminal } = parts;
  await requireSameUser(parts);
  let landing = await browser.open(start);
  let last: { method: string; prompt: LoginPrompt } | undefined;

  for (let step = 0; step < MAX_STEPS; step++) {
    if (hasArrived(landing)) return true;
    await requireEnrolled(landing.url.origin, parts);

    const prompt = expectAnswer(landing, loginPrompt);
    if (prompt.message) {
      if (!terminal.interactive || landing.status !== 401) throw new Error(prompt.message);
      terminal.say(prompt.message);
    }
    const method = nextMethod(prompt, parts);
    // The first line of input is then a PIN, which must not be sent as a password.
    if (parts.preferCard && !terminal.interactive && !last && !method.agent) {
      throw new Error(`This site asks for “${method.label}”, not a card. Leave out --card.`);
    }
    if (!prompt.message && last?.method === method.id && last.prompt.account === prompt.account) {
      throw new Error(`${method.label} was accepted, but this site needs a stronger one.`);
    }
    last = { method: method.id, prompt };

    const next = await (method.agent ? useAgent : type)(method, prompt, landing.url, parts);
    if (!next) return false;
    landing = next;
  }
  throw new Error('The login server keeps asking. Try again later.');
}

/** A jar that holds someone else's login would open the site without any prompt. */
async function requireSameUser({ browser, settings, user }: LoginParts): Promise<void> {
  const servers = settings.read().servers.map((origin) => new URL(origin));
  for (const server of user ? servers.filter((one) => browser.hasCookiesFor(one)) : []) {
    const { account } = parseJson((await browser.open(server)).body, loginState) ?? {};
    if (account && account !== user?.trim().toLowerCase()) {
      throw new Error(`The cookie jar holds the login of ${account}. Name another jar.`);
    }
  }
}

function hasArrived({ headers, status, url }: Landing): boolean {
  if (headers[SERVER_HEADER]) return status === 200 && url.pathname === '/';
  // A missing page is still behind the gate, and so shows that the gate is open.
  if (status < 300 || status === 404 || status === 405) return true;
  throw new Error(`${url.host} answered with HTTP ${status} instead of letting you in.`);
}

/** Any site can redirect to a page that asks for a password, so only enrolled servers get one. */
async function requireEnrolled(origin: string, parts: LoginParts): Promise<void> {
  const { settings, terminal, agent } = parts;
  if (settings.isEnrolled(origin) || (terminal.interactive && (await agent.enrol(origin)))) return;
  throw new Error(`${origin} is not one of your servers. Add it: tapgate agent enrol ${origin}`);
}

/** A user name suggests typing; without one, the card says who the user is. */
function nextMethod(prompt: LoginPrompt, { user, preferCard }: LoginParts): PromptMethod {
  const routes = prompt.routes.map((ids) => prompt.methods.filter(({ id }) => ids.includes(id)));
  const wantsCard = preferCard || !user;
  const route =
    routes.find((methods) => methods.some(({ agent }) => agent) === wantsCard) ?? routes[0];
  // A card goes first, since a code is checked only once the user is known.
  const method = route?.find(({ agent }) => agent) ?? route?.[0];
  if (!method) throw new Error('The login server offers no way to log in.');
  return method;
}

async function type(
  method: PromptMethod,
  prompt: LoginPrompt,
  page: URL,
  { browser, terminal, user }: LoginParts,
): Promise<Landing> {
  const login =
    user ??
    prompt.account ??
    (terminal.interactive ? await terminal.read('User name: ') : undefined);
  if (!login) throw new Error('This site needs a user name. Give one with --user.');

  const form: Record<string, string> = { csrf: prompt.csrf, login };
  for (const { name, label } of method.fields) {
    const secret = await terminal.read(`${label}: `, { secret: true });
    if (!secret) throw new Error(`No ${label.toLowerCase()} was given.`);
    form[name] = secret;
  }
  return browser.open(sameServer(prompt.actions.form, page), form);
}

async function useAgent(
  method: PromptMethod,
  prompt: LoginPrompt,
  page: URL,
  { browser, agent, user }: LoginParts,
): Promise<Landing | undefined> {
  const form = { csrf: prompt.csrf, via: method.id, login: user ?? '' };
  const asked = await browser.open(sameServer(prompt.actions.agent, page), form);
  const outcome = await agent.login(page.origin, expectAnswer(asked, challengeReference).challenge);
  if (outcome.status !== 'proved') return undefined;
  return browser.open(new URL(completionUrl(page.origin, outcome.code)));
}

function sameServer(action: string, page: URL): URL {
  const url = new URL(action, page);
  if (url.origin !== page.origin) throw new Error('The login form points at another server.');
  return url;
}

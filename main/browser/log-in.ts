import { parseJson } from '../../protocol/json.ts';
import {
  type LoginPrompt,
  loginPrompt,
  loginState,
  type PromptMethod,
  SERVER_HEADER,
} from '../../protocol/login-prompt.ts';
import { messageOf } from '../../protocol/text.ts';
import { expectAnswer } from '../server-client.ts';
import type { SettingsFile } from '../settings.ts';
import { type Page, type StepParts, type, useAgent } from './steps.ts';
import type { Landing } from './text-browser.ts';

/** More prompts than this, and the server is going round in circles. */
const MAX_STEPS = 10;

export interface LoginParts extends StepParts {
  settings: SettingsFile;
  /** Take a route with the card, if there is one, even though a user name was given. */
  preferCard: boolean;
  remember: boolean;
}

const isCard = ({ agent, fields }: PromptMethod): boolean =>
  agent?.silent === false && fields.length === 0;

/** Plays the browser until the site lets it in. False if the agent has already said why not. */
export async function logIn(start: URL, parts: LoginParts): Promise<boolean> {
  const { browser, terminal } = parts;
  await requireSameUser(parts);
  // A script that gives neither a name nor an earlier login expects a card, as does one with --card.
  // Its first line of input is then a PIN, which no server may get by asking for a password.
  const visited = parts.settings
    .read()
    .servers.filter((origin) => browser.hasCookiesFor(new URL(origin)));
  let cardUsed = false;
  const inputIsPin = ({ origin }: URL): boolean =>
    !terminal.interactive &&
    !cardUsed &&
    (parts.preferCard || !(parts.user || visited.includes(origin)));

  let landing = await browser.open(start);
  let last: (Page & { method: PromptMethod }) | undefined;
  const triedSilently = new Set<string>();

  for (let step = 0; step < MAX_STEPS; step++) {
    if (hasArrived(landing)) {
      if (parts.remember && !last?.method.agent?.silent) await remember(last, parts);
      return true;
    }
    await requireEnrolled(landing.url.origin, parts);

    const prompt = expectAnswer(landing, loginPrompt);
    if (prompt.userMessage && prompt.userMessage !== last?.prompt.userMessage)
      terminal.say(prompt.userMessage);
    if (prompt.message) {
      if (!terminal.interactive || landing.status !== 401) throw new Error(prompt.message);
      terminal.say(prompt.message);
    }
    const method = nextMethod(prompt, parts, triedSilently);
    if (inputIsPin(landing.url) && method.fields.length > 0) {
      const fix = parts.preferCard
        ? 'Leave out --card.'
        : 'It needs a user name. Give one with --user.';
      throw new Error(`This site asks for “${method.label}”, not a card. ${fix}`);
    }
    if (
      !prompt.message &&
      last?.method.id === method.id &&
      last.prompt.account === prompt.account
    ) {
      throw new Error(`${method.label} was accepted, but this site needs a stronger one.`);
    }

    const page = { prompt, url: landing.url };
    const typed = method.fields.length > 0 ? await type(method, page, parts) : undefined;
    const next = typed ?? (await useAgent(method.id, page, parts));
    if (method.agent?.silent) triedSilently.add(method.id);
    cardUsed ||= isCard(method);
    if ('url' in next) [landing, last] = [next, { ...page, method }];
    else if (!method.agent?.silent) return false;
    else if (next.status === 'failed') terminal.say(next.message);
  }
  throw new Error('The login server keeps asking. Try again later.');
}

/** The login has succeeded, so a failure here is told but is not fatal. */
async function remember(page: Page | undefined, parts: LoginParts): Promise<void> {
  try {
    if (!page) throw new Error('The site asked for no login.');
    const outcome = await useAgent('remember', page, parts);
    if (!('url' in outcome)) throw new Error('message' in outcome ? outcome.message : 'Cancelled.');
    if (!hasArrived(outcome)) expectAnswer(outcome, loginState);
    parts.terminal.say('This device is now remembered.');
  } catch (error) {
    parts.terminal.say(`This device was not remembered. ${messageOf(error)}`);
  }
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
  settings.requireAllowed('servers', origin);
  if (settings.isEnrolled(origin) || (terminal.interactive && (await agent.enrol(origin)))) return;
  throw new Error(`${origin} is not one of your servers. Add it: tapgate agent enrol ${origin}`);
}

/** What needs nothing of the user comes first. Then a user name suggests typing, and none a card. */
function nextMethod(
  prompt: LoginPrompt,
  { user, preferCard }: LoginParts,
  tried: Set<string>,
): PromptMethod {
  const isPossible = ({ id, agent, fields, secondary }: PromptMethod): boolean =>
    !tried.has(id) && (Boolean(agent) || fields.length > 0 || (secondary && !prompt.account));
  const routes = prompt.routes
    .map((ids) => prompt.methods.filter(({ id }) => ids.includes(id)))
    .filter((methods) => methods.every(isPossible));
  const wantsCard = preferCard || !user;
  const route =
    routes.find((methods) => methods.every(({ agent }) => agent?.silent)) ??
    routes.find((methods) => methods.some(isCard) === wantsCard) ??
    routes[0];
  // A code is checked only once the user is known.
  const method = route?.find(isCard) ?? route?.find(({ secondary }) => !secondary) ?? route?.[0];
  if (!method) throw new Error('The login server offers no way to log in from here.');
  return method;
}

import { completionUrl, type LoginOutcome } from '../../protocol/agent-channels.ts';
import { challengeReference } from '../../protocol/agent-messages.ts';
import type { Choice, LoginPrompt, PromptMethod } from '../../protocol/login-prompt.ts';
import type { Agent } from '../agent.ts';
import { expectAnswer } from '../server-client.ts';
import type { Terminal } from '../terminal/terminal.ts';
import type { Landing, TextBrowser } from './text-browser.ts';

export interface StepParts {
  browser: TextBrowser;
  agent: Agent;
  terminal: Terminal;
  user: string | undefined;
  /** The id of the token to use, or part of its name. */
  token: string | undefined;
}

/** A login page, as data. */
export interface Page {
  prompt: LoginPrompt;
  url: URL;
}

/** Undefined if the user typed nothing, and so leaves it to the agent. */
export async function type(
  method: PromptMethod,
  page: Page,
  parts: StepParts,
): Promise<Landing | undefined> {
  const { browser, terminal, user } = parts;
  const { prompt } = page;
  const login =
    user ??
    prompt.account ??
    (terminal.interactive ? await terminal.read('User name: ') : undefined);
  if (!login) throw new Error('This site needs a user name. Give one with --user.');

  const action = sameServer(prompt.actions.form, page);
  const form: Record<string, string> = { csrf: prompt.csrf, login };
  const choice = chosen(method.choices, parts.token);
  if (choice?.sent && !prompt.message) {
    const sent = await browser.open(action, { ...form, send: choice.id });
    if (sent.status !== 200) return sent;
    terminal.say(`A code is on its way: ${choice.label}.`);
  }
  if (choice) form.token = choice.id;

  const otherwise =
    method.agent && !choice?.sent ? ` (or nothing, to use your ${method.agent.means})` : '';
  for (const { name, label } of method.fields.filter(({ onRequest }) => !onRequest)) {
    const secret = await terminal.read(`${label}${otherwise}: `, { secret: true });
    // At a terminal, undefined is Ctrl-C.
    if (!secret && otherwise && (secret === '' || !terminal.interactive)) return undefined;
    if (!secret) throw new Error(`No ${label.toLowerCase()} was given.`);
    form[name] = secret;
  }
  return browser.open(action, form);
}

/** Unless one is named the server tries them all, but a message is sent only if it must be. */
function chosen(choices: Choice[], name: string | undefined): Choice | undefined {
  if (choices.length === 0) return undefined;
  if (!name) return choices.every(({ sent }) => sent) ? choices[0] : undefined;
  const [choice, another] = choices.filter(
    ({ id, label }) => id === name || label.toLowerCase().includes(name.toLowerCase()),
  );
  if (choice && !another) return choice;
  const labels = choices.map(({ label }) => label).join('; ');
  throw new Error(`--token must match exactly one of these: ${labels}.`);
}

export async function useAgent(
  errand: string,
  page: Page,
  { browser, agent, user }: StepParts,
): Promise<Landing | Exclude<LoginOutcome, { status: 'proved' }>> {
  const { prompt, url } = page;
  const form = { csrf: prompt.csrf, via: errand, login: user ?? '' };
  const asked = await browser.open(sameServer(prompt.actions.agent, page), form);
  const outcome = await agent.login(url.origin, expectAnswer(asked, challengeReference).challenge);
  if (outcome.status !== 'proved') return outcome;
  return browser.open(new URL(completionUrl(url.origin, outcome.code)));
}

function sameServer(action: string, page: Page): URL {
  const url = new URL(action, page.url);
  if (url.origin !== page.url.origin) throw new Error('The login form points at another server.');
  return url;
}

// Runs in the login page. It carries a challenge's id to the agent, and a completion code back.
import { completionUrl } from '../../../protocol/agent-channels.ts';
import { askAgent, findAgent, mayAskUnprompted } from './loopback.ts';

/** A browser that asks permission for loopback holds the request until the user has answered. */
const PATIENCE_MS = 1500;

const WORDS = {
  looking:
    'Looking for Tapgate. If your browser asks to reach apps on this device, allow it. ' +
    'Or open Tapgate yourself.',
  unreachable:
    'Tapgate is not running, or your browser may not reach it. Open it with this link. ' +
    'If nothing happens, ask your help desk to install it.',
  byLink: 'Open Tapgate with this link. It finishes in your default browser, so start there too.',
  waiting: 'Continue in the Tapgate window.',
  cancelled: 'Cancelled. You can try again.',
  notRemembered: 'This device is not remembered. Log in another way.',
  agentGone: 'Tapgate stopped before it had finished. Start it, and try again.',
  serverGone: 'The login server cannot be reached. Check your connection, and try again.',
};

type Tell = (message: string, options?: { error?: boolean; link?: string }) => void;

interface Challenge {
  id: string;
  link: string;
  /** It must not be given to whatever answers on loopback. */
  linkOnly: boolean;
}

async function requestChallenge(form: HTMLFormElement): Promise<Challenge> {
  const body = new URLSearchParams();
  for (const input of [
    ...form.querySelectorAll('input'),
    ...document.querySelectorAll('#login, #remember:checked'),
  ]) {
    if (input instanceof HTMLInputElement) body.set(input.name, input.value);
  }
  const headers = { accept: 'application/json' };
  const answer = await fetch(form.action, { method: 'POST', headers, body })
    .then((response) => response.json())
    .catch(() => ({ message: WORDS.serverGone }));
  if (!answer.challenge) throw new Error(answer.message);
  return { id: answer.challenge, link: answer.link, linkOnly: answer.linkOnly === true };
}

/** Who started it: the user, the page at the user's earlier wish, or the page on the off chance. */
type Start = 'click' | 'always' | 'quietly';

async function run(
  form: HTMLFormElement,
  start: Start,
  tell: Tell,
  signal: AbortSignal,
): Promise<void> {
  const quiet = start === 'quietly';
  const searching = findAgent(signal);
  if (quiet && !(await searching)) return;
  const { id, link, linkOnly } = await requestChallenge(form);
  const offerLink = (words: string): void => {
    if (signal.aborted) return;
    tell(words, { link });
    if (start === 'click') location.assign(link);
  };
  if (linkOnly) return offerLink(WORDS.byLink);

  const hint = setTimeout(() => tell(WORDS.looking, { link }), PATIENCE_MS);
  const agent = await searching;
  clearTimeout(hint);
  if (signal.aborted) return;
  if (!agent) return offerLink(WORDS.unreachable);

  if (!form.dataset.auto) tell(WORDS.waiting);
  const outcome = await askAgent(agent, id, signal);
  if (!outcome) throw new Error(WORDS.agentGone);
  if (outcome.status === 'failed') throw new Error(outcome.message);
  // The mark tells the server that this code may be a stranger's.
  if (outcome.status === 'proved')
    location.replace(`${completionUrl(location.origin, outcome.code)}&by=loopback`);
  else if (quiet) form.hidden = true;
  else tell(outcome.status === 'cancelled' ? WORDS.cancelled : WORDS.notRemembered);
}

function enhance(form: HTMLFormElement): void {
  const status = form.querySelector('[role=status]');
  const anchor = form.querySelector('a');
  if (!status || !anchor) return;

  let attempt = new AbortController();
  anchor.addEventListener('click', () => attempt.abort());
  const begin = (start: Start): void => {
    attempt.abort();
    attempt = new AbortController();
    const { signal } = attempt;
    const tell: Tell = (message, { error = false, link } = {}) => {
      if (signal.aborted) return;
      status.textContent = message;
      status.classList.toggle('error', error);
      status.classList.toggle('warning', Boolean(link));
      anchor.hidden = !link;
      if (link) anchor.href = link;
    };
    tell('');
    run(form, start, tell, signal).catch((error: Error) => tell(error.message, { error: true }));
  };
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    begin('click');
  });

  if (form.dataset.auto === 'always') begin('always');
  else if (form.dataset.auto) void mayAskUnprompted().then((may) => may && begin('quietly'));
}

document.querySelectorAll<HTMLFormElement>('form[data-agent]').forEach(enhance);

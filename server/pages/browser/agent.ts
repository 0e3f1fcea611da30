// Runs in the login page. It carries a challenge's id to the agent, and a completion code back.
import { completionUrl } from '../../../protocol/agent-channels.ts';
import { askAgent, findAgent } from './loopback.ts';

/** A browser that asks permission for loopback holds the request until the user has answered. */
const PATIENCE_MS = 1500;

const WORDS = {
  looking:
    'Looking for Tapgate. If your browser asks to reach apps on this device, allow it. ' +
    'Or open Tapgate yourself.',
  unreachable:
    'Tapgate is not running, or your browser may not reach it. Open it with this link. ' +
    'If nothing happens, ask your help desk to install it.',
  waiting: 'Continue in the Tapgate window.',
  cancelled: 'Cancelled. You can try again.',
  agentGone: 'Tapgate stopped before it had finished. Start it, and try again.',
  serverGone: 'The login server cannot be reached. Check your connection, and try again.',
};

type Tell = (message: string, options?: { error?: boolean; link?: string }) => void;

async function requestChallenge(form: HTMLFormElement): Promise<{ id: string; link: string }> {
  const body = new URLSearchParams();
  for (const input of [...form.querySelectorAll('input'), document.querySelector('#login')]) {
    if (input instanceof HTMLInputElement) body.set(input.name, input.value);
  }
  const headers = { accept: 'application/json' };
  const answer = await fetch(form.action, { method: 'POST', headers, body })
    .then((response) => response.json())
    .catch(() => ({ message: WORDS.serverGone }));
  if (!answer.challenge) throw new Error(answer.message);
  return { id: answer.challenge, link: answer.link };
}

async function logIn(form: HTMLFormElement, tell: Tell, signal: AbortSignal): Promise<void> {
  const searching = findAgent(signal);
  const { id, link } = await requestChallenge(form);

  const hint = setTimeout(() => tell(WORDS.looking, { link }), PATIENCE_MS);
  const agent = await searching;
  clearTimeout(hint);
  if (signal.aborted) return;
  if (!agent) {
    tell(WORDS.unreachable, { link });
    location.assign(link);
    return;
  }

  tell(WORDS.waiting);
  const outcome = await askAgent(agent, id, signal);
  if (!outcome) throw new Error(WORDS.agentGone);
  if (outcome.status === 'failed') throw new Error(outcome.message);
  if (outcome.status === 'cancelled') tell(WORDS.cancelled);
  else location.replace(completionUrl(location.origin, outcome.code));
}

function enhance(form: HTMLFormElement): void {
  const status = form.querySelector('[role=status]');
  const anchor = form.querySelector('a');
  if (!status || !anchor) return;

  let attempt = new AbortController();
  anchor.addEventListener('click', () => attempt.abort());
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    attempt.abort();
    attempt = new AbortController();
    const { signal } = attempt;
    const tell: Tell = (message, { error = false, link } = {}) => {
      if (signal.aborted) return;
      status.textContent = message;
      status.classList.toggle('error', error);
      anchor.hidden = !link;
      if (link) anchor.href = link;
    };
    tell('');
    logIn(form, tell, signal).catch((error: Error) => tell(error.message, { error: true }));
  });
}

document.querySelectorAll<HTMLFormElement>('form[data-agent]').forEach(enhance);

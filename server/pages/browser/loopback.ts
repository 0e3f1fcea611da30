import {
  AGENT_PORTS,
  LOOPBACK_PATHS,
  type LoginOutcome,
} from '../../../protocol/agent-channels.ts';
import { isLocalhost } from '../../../protocol/origins.ts';

const REACHED = 'tapgate-agent-reached';

/** Chrome has called its permission by each of these. A browser that knows neither never asks. */
const PERMISSIONS: string[] = ['loopback-network', 'local-network-access'];

function noteReached(): void {
  try {
    localStorage.setItem(REACHED, 'yes');
  } catch {
    // Without storage, the user clicks a button instead.
  }
}

/** Whether loopback can be tried without the browser putting a question to its user. */
export async function mayAskUnprompted(): Promise<boolean> {
  if (isLocalhost(location.hostname)) return true;
  for (const name of PERMISSIONS) {
    // The DOM's types list only the standard names.
    const asked = navigator.permissions?.query({ name } as PermissionDescriptor);
    const state = (await asked?.catch(() => undefined))?.state;
    // A server on the local network may never need the permission, and so never be granted it.
    if (state) return state === 'granted' || (state === 'prompt' && REACHED in localStorage);
  }
  return true;
}

/** Sent as plain text, which spares a preflight: the agent goes by `Origin`, not by CORS. */
async function post(url: string, body: object, signal: AbortSignal): Promise<Response> {
  const response = await fetch(url, { method: 'POST', body: JSON.stringify(body), signal });
  if (!response.ok) throw new Error(response.statusText);
  return response;
}

/**
 * The address of this user's agent. Another user's agent, or another program, may hold any of the
 * ports; it declines, and one of the others answers.
 */
export function findAgent(signal: AbortSignal): Promise<string | undefined> {
  const greetings = AGENT_PORTS.map(async (port) => {
    const address = `http://127.0.0.1:${port}`;
    const greeting = await (await post(address + LOOPBACK_PATHS.hello, {}, signal)).json();
    if (greeting.agent !== 'tapgate') throw new Error('Another program holds this port.');
    noteReached();
    return address;
  });
  return Promise.any(greetings).catch(() => undefined);
}

/** Answers when the user has finished in the agent's window; undefined if the agent went away. */
export function askAgent(
  address: string,
  challenge: string,
  signal: AbortSignal,
): Promise<LoginOutcome | undefined> {
  return post(address + LOOPBACK_PATHS.login, { challenge }, signal)
    .then((response) => response.json())
    .catch(() => undefined);
}

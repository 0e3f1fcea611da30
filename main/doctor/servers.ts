import { SERVER_PATHS } from '../../protocol/agent-channels.ts';
import { serverRefusal } from '../../protocol/agent-messages.ts';
import { type Finding, good, trouble, troubleFrom } from '../../protocol/findings.ts';
import { parseJson } from '../../protocol/json.ts';
import { counted, messageOf } from '../../protocol/text.ts';
import { send } from '../http.ts';
import { sendJson } from '../server-client.ts';

const TELL_THEM = 'Try again in a few minutes, then tell your help desk.';
const SKEW_SECONDS = { warning: 60, failure: 300 };

export interface ServerCheck {
  finding: Finding;
  /** How far this computer's clock is ahead of the server's, in seconds, if it gave its time. */
  ahead?: number;
}

export const NO_SERVER = trouble(
  'failure',
  'Server',
  'None has been added.',
  'Add your organisation’s in Tapgate’s window, or with "tapgate agent enrol login.example.edu".',
);

/** Takes the way that a login would, through the same proxy and with the same trusted CAs. */
export async function checkServer(origin: string): Promise<ServerCheck> {
  try {
    const { status, body, headers } = await send(new URL('/readyz', origin));
    const ahead = (Date.now() - Date.parse(headers.date ?? '')) / 1000;
    const finding = await judge(origin, status, body);
    return Number.isNaN(ahead) ? { finding } : { finding, ahead };
  } catch (error) {
    return { finding: troubleFrom('failure', 'Server', messageOf(error)) };
  }
}

async function judge(origin: string, status: number, body: string): Promise<Finding> {
  if (status >= 500) {
    const detail = `${origin} is not ready for logins (HTTP ${status}).`;
    return trouble('failure', 'Server', detail, TELL_THEM);
  }
  if (body === 'ready\n' || (await speaksProtocol(origin))) return good('Server', origin);
  const fix =
    'Check the address with your help desk. On guest Wi-Fi, sign in to the network first.';
  return trouble('failure', 'Server', `${origin} does not answer as a Tapgate server.`, fix);
}

/** For a server that keeps `/readyz` to itself. It comes second because a refusal is audited. */
async function speaksProtocol(origin: string): Promise<boolean> {
  const { body } = await sendJson(new URL(SERVER_PATHS.challenge, origin), {});
  return parseJson(body, serverRefusal)?.error === 'bad-request';
}

/** Goes by the server that agrees best, since one server's wrong clock is not the user's to mend. */
export function checkClock(checks: ServerCheck[], now: number): Finding {
  const [ahead] = checks
    .flatMap((check) => check.ahead ?? [])
    .sort((one, other) => Math.abs(one) - Math.abs(other));
  if (ahead === undefined) {
    const detail = `No server gave its time. This computer says ${new Date(now).toUTCString()}.`;
    return trouble('warning', 'Clock', detail, 'If that is wrong, correct the date and time.');
  }
  const seconds = Math.abs(ahead);
  if (seconds <= SKEW_SECONDS.warning) return good('Clock', 'Agrees with the server');
  const minutes = Math.round(seconds / 60);
  return trouble(
    seconds > SKEW_SECONDS.failure ? 'failure' : 'warning',
    'Clock',
    `It is ${counted(minutes, 'minute')} ${ahead > 0 ? 'ahead of' : 'behind'} the server’s.`,
    'Turn on automatic date and time in this computer’s settings.',
  );
}

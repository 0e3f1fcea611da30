import type { Config } from '../../config/config.ts';
import { runProgram } from '../../launcher/run-program.ts';
import { loadMailer } from '../../mail.ts';
import { secretIn } from '../../secret-file.ts';

const TIMEOUT_MS = 10_000;

/** What a webhook is posted, and a command reads on its standard input, as JSON. */
export interface Message {
  channel: string;
  to: string;
  user: string;
  code: string;
  text: string;
}

type Carrier = (message: Message) => Promise<void>;

/** By channel. */
export type Carriers = ReadonlyMap<string, Carrier>;

export async function loadCarriers(config: Config): Promise<Carriers> {
  const { otp } = config.authenticators;
  const setting = ['authenticators', 'otp'];
  const carriers = new Map<string, Carrier>();
  if (otp?.email) {
    const mail = await loadMailer(config, otp.email, [...setting, 'email']);
    carriers.set('email', ({ to, text }) =>
      mail({ to, text, subject: `Your code for ${config.name}` }),
    );
  }
  for (const channel of ['sms', 'voice'] as const) {
    const { webhook, tokenFile, command } = otp?.[channel] ?? {};
    const token = await secretIn(config, tokenFile, [...setting, channel, 'tokenFile']);
    if (webhook) carriers.set(channel, byWebhook(webhook, token));
    if (command) carriers.set(channel, byCommand(command, config.resolve('.')));
  }
  return carriers;
}

function byWebhook(url: string, token: string): Carrier {
  const headers = {
    'content-type': 'application/json',
    ...(token && { authorization: `Bearer ${token}` }),
  };
  return async (message) => {
    const response = await fetch(url, {
      method: 'POST',
      headers,
      body: JSON.stringify(message),
      redirect: 'manual',
      signal: AbortSignal.timeout(TIMEOUT_MS),
    }).catch(({ cause, name }) => {
      throw new Error(`the webhook cannot be reached (${cause?.code ?? name})`);
    });
    await response.body?.cancel();
    if (!response.ok) throw new Error(`the webhook answered with HTTP ${response.status}`);
  };
}

/** Nothing goes in the arguments, which other users of the machine can read. */
function byCommand(command: string[], cwd: string): Carrier {
  return async (message) => {
    const options = { cwd, timeout: TIMEOUT_MS, maxOutput: 64 * 1024 };
    const { status } = await runProgram(command, {
      ...options,
      input: `${JSON.stringify(message)}\n`,
    });
    if (status !== 0) throw new Error(`${command[0]} ended with status ${status}`);
  };
}

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createTransport } from 'nodemailer';
import { decodeText } from '../../../protocol/text.ts';
import type { Config } from '../../config/config.ts';
import type { EmailSettings } from '../../config/otp.ts';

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
  const secretIn = async (file: string | undefined, ...setting: string[]): Promise<string> =>
    config.using(['authenticators', 'otp', ...setting], async () =>
      file ? decodeText(await readFile(config.resolve(file))).trim() : '',
    );

  const carriers = new Map<string, Carrier>();
  if (otp?.email) {
    const password = await secretIn(otp.email.passwordFile, 'email', 'passwordFile');
    carriers.set('email', byMail(otp.email, password, config.name));
  }
  for (const channel of ['sms', 'voice'] as const) {
    const { webhook, tokenFile, command } = otp?.[channel] ?? {};
    const token = await secretIn(tokenFile, channel, 'tokenFile');
    if (webhook) carriers.set(channel, byWebhook(webhook, token));
    if (command) carriers.set(channel, byCommand(command, config.resolve('.')));
  }
  return carriers;
}

function byMail(settings: EmailSettings, pass: string, serverName: string): Carrier {
  const { host, port, security, user, from } = settings;
  const transport = createTransport({
    host,
    port,
    secure: security === 'tls',
    requireTLS: security === 'starttls',
    ignoreTLS: security === 'none',
    auth: user ? { user, pass } : undefined,
    dnsTimeout: TIMEOUT_MS,
    connectionTimeout: TIMEOUT_MS,
    greetingTimeout: TIMEOUT_MS,
    socketTimeout: TIMEOUT_MS,
  });
  return async ({ to, text }) => {
    const subject = `Your code for ${serverName}`;
    await transport.sendMail({ from, to: { name: '', address: to }, subject, text });
  };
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

/** No shell, and nothing in the arguments, which other users of the machine can read. */
function byCommand([program = '', ...args]: string[], cwd: string): Carrier {
  return async (message) => {
    const child = spawn(program, args, { cwd, stdio: ['pipe', 'ignore', 'ignore'] });
    const deadline = setTimeout(() => child.kill('SIGKILL'), TIMEOUT_MS);
    child.stdin.on('error', () => {}).end(`${JSON.stringify(message)}\n`);
    const [status, signal] = await once(child, 'exit').finally(() => clearTimeout(deadline));
    if (status !== 0) throw new Error(`${program} ended with ${signal ?? `status ${status}`}`);
  };
}

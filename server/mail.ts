import type { Config, SettingPath } from './config/config.ts';
import type { MailSettings } from './config/mail.ts';
import { secretIn } from './secret-file.ts';

const TIMEOUT_MS = 10_000;

export type Mailer = (mail: { to: string; subject: string; text: string }) => Promise<void>;

export async function loadMailer(
  config: Config,
  settings: MailSettings,
  setting: SettingPath,
): Promise<Mailer> {
  const { host, port, security, user, from, passwordFile } = settings;
  const pass = await secretIn(config, passwordFile, [...setting, 'passwordFile']);
  const { createTransport } = await import('nodemailer');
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
  return async ({ to, subject, text }) => {
    await transport.sendMail({ from, to: { name: '', address: to }, subject, text });
  };
}

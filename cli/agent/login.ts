import { readJar, requireWritable, writeJar } from '../../main/browser/cookie-jar.ts';
import { logIn } from '../../main/browser/log-in.ts';
import { TextBrowser } from '../../main/browser/text-browser.ts';
import { startAgent } from '../../main/start.ts';
import { keyApproved, scriptFace } from '../../main/terminal/script-face.ts';
import { Terminal } from '../../main/terminal/terminal.ts';
import { TerminalFace } from '../../main/terminal/terminal-face.ts';
import { LEASE } from '../../protocol/agent-channels.ts';
import { parseUrl } from '../../protocol/origins.ts';
import { messageOf } from '../../protocol/text.ts';
import { interruption } from '../conventions.ts';
import { installation } from '../installation.ts';

export interface LoginOptions {
  user?: string;
  card?: boolean;
  token?: string;
  remember?: boolean;
  hold?: boolean;
  cookieJar?: string;
}

export async function login(address: string, options: LoginOptions): Promise<void> {
  const url = /^https?:/i.test(address) && parseUrl(address);
  if (!url) throw new Error('Give the site’s whole address, such as https://pay.example.edu.');

  if (options.cookieJar) requireWritable(options.cookieJar);
  const jar = readJar(options.cookieJar);
  const terminal = new Terminal();
  const face = keyApproved(new TerminalFace(terminal));
  const { agent, settings, presence, stop } = startAgent({
    face: terminal.interactive ? face : scriptFace(face),
    host: installation.deviceHost,
    env: process.env,
  });

  let admitted = false;
  try {
    const parts = { browser: new TextBrowser(jar), agent, settings, terminal };
    admitted = await logIn(url, {
      ...parts,
      user: options.user,
      token: options.token,
      remember: options.remember ?? false,
      preferCard: options.card ?? false,
    });
  } catch (error) {
    terminal.say(messageOf(error));
  }
  terminal.close();
  try {
    // Also after a refusal: a step that passed has replaced the login cookie.
    if (options.cookieJar) await writeJar(options.cookieJar, jar);
    if (admitted) terminal.say(`Logged in to ${url.origin}.`);
    else process.exitCode = 1;

    if (!admitted || !presence.isHolding) return;
    if (!options.hold) {
      const seconds = LEASE.lifetime / 1000;
      return terminal.say(
        `The site needs the card to stay, and closes in ${seconds} seconds. --hold keeps it open.`,
      );
    }
    terminal.say('The site stays open until you take the card out, or press Ctrl-C.');
    await Promise.race([presence.ended(), interruption()]);
  } finally {
    await stop();
  }
}

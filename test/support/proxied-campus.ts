import { readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { electronArguments } from '../../cli/agent/electron.ts';
import { createSoftToken, findSoftHsm } from '../../demo/card/softhsm.ts';
import { SettingsFile } from '../../main/settings.ts';
import { formatLoginLink } from '../../protocol/agent-channels.ts';
import { startCampus } from './campus.ts';
import { ELECTRON, launchAgent, startDisplay, XVFB } from './desktop.ts';
import { PIN, withoutPcscd } from './device-host.ts';
import { privateAuthority } from './private-ca.ts';
import { eventually, run } from './processes.ts';
import { scratchFolder } from './scratch.ts';
import { INSIDE, startTinyproxy, TINYPROXY } from './tinyproxy.ts';

export const PROXIED_CAMPUS = {
  ...TINYPROXY,
  SoftHSM: findSoftHsm(),
  Xvfb: XVFB,
  Electron: ELECTRON,
};

/** A server under a private CA, whose name only two proxies know. One of those wants me:sesame. */
export async function startProxiedCampus() {
  const authority = await privateAuthority();
  const { cert, key } = await authority.issue();
  const settings = ({ loginPort, folder }) => {
    writeFileSync(join(folder, 'web.pem'), cert);
    writeFileSync(join(folder, 'web.key'), key);
    const tls = { certificate: 'web.pem', key: 'web.key' };
    return { url: `https://${INSIDE}:${loginPort}`, tls };
  };
  const campus = await startCampus(settings, { keep: true });
  const credentials = [await campus.issueCard('demo')];
  const token = await createSoftToken(scratchFolder(), { label: 'Card', pin: PIN, credentials });
  const display = await startDisplay();
  const open = await startTinyproxy();
  const guarded = await startTinyproxy('BasicAuth me sesame');
  for (const name of ['https_proxy', 'http_proxy', 'no_proxy', 'all_proxy'])
    vi.stubEnv(name, '').stubEnv(name.toUpperCase(), '');
  // For the visitor, which stands for the browser.
  vi.stubEnv('https_proxy', open.host).stubEnv('SSL_CERT_FILE', authority.file);

  /** The environment of a user who has the card and has enrolled the server. */
  function desktop(overrides) {
    const folder = scratchFolder();
    const file = new SettingsFile(folder);
    file.add('servers', campus.url);
    file.add('modules', token.module);
    const opener = `#!/bin/sh\necho "$1" > ${join(folder, 'opened')}\n`;
    writeFileSync(join(folder, 'xdg-open'), opener, { mode: 0o755 });
    return {
      ...{ ...token.env, ...display.env, ...withoutPcscd(), https_proxy: '' },
      // On a desktop that it knows, Chromium asks the desktop instead of the variables.
      ...{ XDG_CURRENT_DESKTOP: '', DESKTOP_SESSION: '', TAPGATE_AGENT_DIR: folder },
      PATH: [folder, process.env.PATH].join(delimiter),
      ...overrides,
    };
  }

  /** The page that a login ends on, once `answer` has had an agent act on its link. */
  async function logIn(env, answer) {
    const visitor = campus.visitor();
    await visitor.go(`${campus.url}/login`);
    await answer(formatLoginLink({ server: campus.url, challenge: await visitor.challenge() }));
    const note = join(env.TAPGATE_AGENT_DIR, 'opened');
    await visitor.go(await eventually(() => /^(\S+)\n/.exec(readFileSync(note, 'utf8'))[1]));
    return visitor.page.body;
  }

  async function logInByWindow(overrides) {
    const env = desktop(overrides);
    const agent = await launchAgent(env);
    onTestFinished(agent.stop);
    return logIn(env, async (link) => {
      await run(ELECTRON, [...electronArguments(), '--', link], { env });
      await agent.enterPin(PIN);
    });
  }

  const stop = () => Promise.all([campus, display, open, guarded].map((part) => part.stop()));
  return { url: campus.url, open, guarded, desktop, logIn, logInByWindow, stop };
}

import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { delimiter, join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { electronArguments } from '../../cli/electron.ts';
import { createSoftToken, findSoftHsm } from '../../demo/card/softhsm.ts';
import { freePort, listenOnFreePort } from '../../demo/ports.ts';
import { SettingsFile } from '../../main/settings.ts';
import { formatLoginLink } from '../../protocol/agent-channels.ts';
import { startCampus } from '../support/campus.ts';
import { describeWith } from '../support/components.ts';
import { ELECTRON, launchAgent, startDisplay, XVFB } from '../support/desktop.ts';
import { PIN, withoutPcscd } from '../support/device-host.ts';
import { privateAuthority } from '../support/private-ca.ts';
import { eventually, run } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { INSIDE, startTinyproxy, TINYPROXY } from '../support/tinyproxy.ts';

const components = { ...TINYPROXY, SoftHSM: findSoftHsm(), Xvfb: XVFB, Electron: ELECTRON };

describeWith(components, 'the Electron agent, with a private CA and a proxy,', () => {
  let authority;
  let campus;
  let display;
  let open;
  let guarded;
  let token;
  beforeAll(async () => {
    authority = await privateAuthority();
    const { cert, key } = await authority.issue();
    const settings = ({ loginPort, folder }) => {
      writeFileSync(join(folder, 'web.pem'), cert);
      writeFileSync(join(folder, 'web.key'), key);
      const tls = { certificate: 'web.pem', key: 'web.key' };
      return { url: `https://${INSIDE}:${loginPort}`, tls };
    };
    campus = await startCampus(settings, { keep: true });
    const credentials = [await campus.issueCard('demo')];
    token = await createSoftToken(scratchFolder(), { label: 'Card', pin: PIN, credentials });
    display = await startDisplay();
    open = await startTinyproxy();
    guarded = await startTinyproxy('BasicAuth me sesame');
    // For the visitor, which stands for the browser.
    vi.stubEnv('https_proxy', open.host).stubEnv('SSL_CERT_FILE', authority.file);
    for (const name of ['no_proxy', 'all_proxy'])
      vi.stubEnv(name, '').stubEnv(name.toUpperCase(), '');
  });
  afterAll(() => Promise.all([campus, display, open, guarded].map((part) => part?.stop())));

  async function logsInWith(proxySettings) {
    const folder = scratchFolder();
    const settings = new SettingsFile(folder);
    settings.add('servers', campus.url);
    settings.add('modules', token.module);
    const note = join(folder, 'opened');
    writeFileSync(join(folder, 'xdg-open'), `#!/bin/sh\necho "$1" > ${note}\n`, { mode: 0o755 });
    const env = {
      ...{ ...token.env, ...display.env, ...withoutPcscd(), ...proxySettings },
      // On a desktop that it knows, Chromium asks the desktop instead of the variables.
      ...{ XDG_CURRENT_DESKTOP: '', DESKTOP_SESSION: '', TAPGATE_AGENT_DIR: folder },
      PATH: [folder, process.env.PATH].join(delimiter),
    };
    const agent = await launchAgent(env);
    onTestFinished(agent.stop);

    const visitor = campus.visitor();
    await visitor.go(`${campus.url}/login`);
    const link = formatLoginLink({ server: campus.url, challenge: await visitor.challenge() });
    await run(ELECTRON, [...electronArguments(), '--', link], { env });
    await agent.enterPin(PIN);
    await visitor.go(await eventually(() => /^(\S+)\n/.exec(readFileSync(note, 'utf8'))[1]));
    expect(visitor.page.body).toContain('You are logged in');
  }

  test('logs in through the proxy in https_proxy, with its password', async () => {
    await logsInWith({ https_proxy: `http://me:sesame@${guarded.host}` });
    await expect.poll(guarded.log).toContain(`Established connection to host "${INSIDE}"`);
  });

  test('logs in through the second proxy of a PAC script, whose first is down', async () => {
    const list = `PROXY 127.0.0.1:${await freePort()}; PROXY ${open.host}`;
    const script = `function FindProxyForURL(url, host) { return "${list}"; }`;
    const server = createServer((_request, response) => response.end(script));
    onTestFinished(() => server.close().closeAllConnections());
    const auto_proxy = `http://127.0.0.1:${await listenOnFreePort(server)}/proxy.pac`;
    await logsInWith({ https_proxy: '', auto_proxy });
  });
});

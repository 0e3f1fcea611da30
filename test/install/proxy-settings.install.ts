import { spawnSync } from 'node:child_process';
import { createServer } from 'node:http';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { freePort, listenOnFreePort } from '../../demo/ports.ts';
import { describeWith } from '../support/components.ts';
import { PIN } from '../support/device-host.ts';
import { run, startTapgate } from '../support/processes.ts';
import { PROXIED_CAMPUS, startProxiedCampus } from '../support/proxied-campus.ts';
import { scratchFolder } from '../support/scratch.ts';

const LOGGED_IN = 'You are logged in';
const SCHEMA = 'org.gnome.system.proxy';
const GNOME = { 'GNOME’s settings': spawnSync('gsettings', ['list-keys', SCHEMA]).status === 0 };

describeWith(PROXIED_CAMPUS, 'behind a proxy and under a private CA,', () => {
  let site;
  beforeAll(async () => {
    site = await startProxiedCampus();
  });
  afterAll(() => site?.stop());

  test('the terminal agent logs in', async () => {
    const env = site.desktop({ https_proxy: `http://me:sesame@${site.guarded.host}` });
    const page = await site.logIn(env, (link) =>
      startTapgate(['agent', '--terminal', link], { env }).child.stdin.end(`${PIN}\n`),
    );
    expect(page).toContain(LOGGED_IN);
  });

  test('the window logs in through the second proxy of a PAC script, whose first is down', async () => {
    const list = `PROXY 127.0.0.1:${await freePort()}; PROXY ${site.open.host}`;
    const script = `function FindProxyForURL(url, host) { return "${list}"; }`;
    const server = createServer((_request, response) => response.end(script));
    onTestFinished(() => server.close().closeAllConnections());
    const auto_proxy = `http://127.0.0.1:${await listenOnFreePort(server)}/proxy.pac`;
    expect(await site.logInByWindow({ auto_proxy })).toContain(LOGGED_IN);
  });

  describeWith(GNOME, 'on GNOME', () => {
    test('the window logs in through the desktop’s proxy', async () => {
      const env = { GSETTINGS_BACKEND: 'keyfile', XDG_CONFIG_HOME: scratchFolder() };
      await run('gsettings', ['set', SCHEMA, 'mode', 'manual'], { env });
      await run('gsettings', ['set', `${SCHEMA}.https`, 'host', '127.0.0.1'], { env });
      await run('gsettings', ['set', `${SCHEMA}.https`, 'port', `${site.open.port}`], { env });
      const page = await site.logInByWindow({ ...env, XDG_CURRENT_DESKTOP: 'GNOME' });
      expect(page).toContain(LOGGED_IN);
    });
  });
});

import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { CHROMIUM, ELECTRON, launchAgent, launchChromium, startDisplay, XVFB } from './desktop.ts';
import { eventually } from './processes.ts';
import { NGINX, startProxiedCampus } from './proxies.ts';
import { scratchFolder } from './scratch.ts';
import { CARD_STACK, startWorkstation } from './workstation.ts';

export const WHOLE_PATH = {
  ...CARD_STACK,
  nginx: NGINX,
  Chromium: CHROMIUM,
  Xvfb: XVFB,
  Electron: ELECTRON,
};

/** Stands where the desktop's default browser does, and notes the address that it is given. */
function defaultBrowser() {
  const folder = scratchFolder();
  const note = join(folder, 'opened');
  const script = `#!/bin/sh\nprintf %s "$1" > ${note}.new && mv ${note}.new ${note}\n`;
  writeFileSync(join(folder, 'xdg-open'), script, { mode: 0o755 });
  return {
    env: { PATH: [folder, process.env.PATH].join(delimiter) },
    async opened() {
      const address = await eventually(() => readFileSync(note, 'utf8'));
      rmSync(note);
      return address;
    },
    wasOpened: () => existsSync(note),
  };
}

/**
 * For one suite: Chromium → nginx → server → Electron agent → OpenSC → pcscd. The returned object
 * is filled in before the first test. `prepare` may add to the agent's environment.
 */
export function useOffice(prepare = async (_office) => ({})) {
  const office = {
    /** A new browser profile, on `address`. */
    async open(address, options = {}) {
      const viewport = { width: 760, height: 720 };
      const context = await office.browser.newContext({
        ignoreHTTPSErrors: true,
        viewport,
        ...options,
      });
      onTestFinished(() => context.close());
      const page = await context.newPage();
      await page.goto(address);
      return page;
    },
    async restartAgent() {
      await office.agent?.stop();
      office.agent = await launchAgent(office.env);
    },
  };

  beforeAll(async () => {
    office.campus = await startProxiedCampus('nginx');
    office.desk = await startWorkstation(office.campus.url);
    office.display = await startDisplay();
    office.defaultBrowser = defaultBrowser();
    office.env = {
      ...office.desk.env,
      ...office.display.env,
      ...office.defaultBrowser.env,
      NODE_EXTRA_CA_CERTS: office.campus.ca,
      ...(await prepare(office)),
    };
    office.browser = await launchChromium();
    await office.restartAgent();
  });
  afterAll(async () => {
    await office.browser?.close();
    for (const part of ['agent', 'display', 'desk', 'campus']) await office[part]?.stop();
  });
  return office;
}

export const heading = (page, name) => page.getByRole('heading', { name }).waitFor();
export const press = (page, name) => page.getByRole('button', { name }).click();

/** What the site that `page` is on knows of its user. */
export async function whoami(page) {
  await page.getByText('You are in').waitFor();
  return page.evaluate(() => fetch('/whoami').then((response) => response.json()));
}

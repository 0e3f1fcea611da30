import { once } from 'node:events';
import { mkdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { _electron, chromium } from 'playwright-core';
import { expect } from 'vitest';
import { electronArguments, findElectron } from '../../cli/agent/electron.ts';
import { findProgram } from './components.ts';
import { eventually, start } from './processes.ts';

export const CHROMIUM = findProgram('chromium', 'chromium-browser', 'google-chrome');
export const ELECTRON = findElectron(process.env);
export const XVFB = findProgram('Xvfb');

const SCREENSHOTS = fileURLToPath(new URL('../../test-results', import.meta.url));
const AXE = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');

export function launchChromium() {
  const args = ['--disable-gpu', '--disable-quic', '--disable-background-networking'];
  return chromium.launch({ executablePath: CHROMIUM, args });
}

export async function startDisplay() {
  const xvfb = start(XVFB, ['-displayfd', '1', '-screen', '0', '1280x900x24', '-nolisten', 'tcp']);
  const number = await eventually(() => /^(\d+)\n/.exec(xvfb.output.stdout)[1]);
  return { env: { DISPLAY: `:${number}`, WAYLAND_DISPLAY: '' }, stop: xvfb.stop };
}

/** The real Electron agent, under Playwright, once it listens. */
export async function launchAgent(env) {
  const app = await _electron.launch({
    executablePath: ELECTRON,
    args: electronArguments(),
    env: { ...process.env, ...env, TAPGATE_NODE: process.execPath },
  });
  const window = await app.firstWindow();
  await window.getByRole('heading', { name: /Tapgate is running|Welcome to Tapgate/ }).waitFor();
  const child = app.process();
  // Playwright hands over no module on Electron 25.
  const inMain = (expression) =>
    app.evaluate((electron, source) => {
      const module = electron?.BrowserWindow ? electron : process.mainModule.require('electron');
      return new Function('electron', `return electron.${source}`)(module);
    }, expression);
  return {
    app,
    window,
    heading: (name) => expect.poll(() => window.locator('main').innerText()).toContain(name),
    isVisible: () => inMain('BrowserWindow.getAllWindows()[0].isVisible()'),
    show: () => inMain('BrowserWindow.getAllWindows()[0].show()'),
    /** Checks and photographs the screen, which must also fit the narrowest window. */
    async look(name) {
      const [width, height] = await inMain('BrowserWindow.getAllWindows()[0].getContentSize()');
      const resize = async (to) => {
        await inMain(`BrowserWindow.getAllWindows()[0].setContentSize(${to}, ${height})`);
        await expect.poll(() => window.evaluate(() => innerWidth)).toBe(to);
      };
      await resize(320);
      const fits = await window.evaluate(() => document.documentElement.scrollWidth <= innerWidth);
      expect([fits, ...(await inspect(window, name))], name).toEqual([true]);
      await resize(width);
    },
    clipboard: () => inMain('clipboard.readText()'),
    async enterPin(pin) {
      await window.getByLabel(/^PIN for/).fill(pin);
      await window.keyboard.press('Enter');
    },
    // Playwright's own close() hangs on some Electron versions.
    async stop() {
      if (child.exitCode === null && child.kill()) await once(child, 'exit');
    },
  };
}

/** Saves the page in light and dark under test-results/, and returns what axe-core objects to. */
export async function inspect(page, name) {
  mkdirSync(SCREENSHOTS, { recursive: true });
  await page.evaluate(AXE);
  const violations = [];
  for (const colorScheme of ['dark', 'light']) {
    await page.emulateMedia({ colorScheme });
    await page.screenshot({ path: `${SCREENSHOTS}/${name}-${colorScheme}.png`, fullPage: true });
    const result = await page.evaluate('axe.run({ preload: false })');
    violations.push(...result.violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`));
  }
  return violations;
}

/** Presses Tab until `target` has the focus. */
export async function tabTo(page, target) {
  await target.waitFor();
  for (let presses = 0; presses < 40; presses++) {
    if (await target.evaluate((element) => element === document.activeElement)) return;
    await page.keyboard.press('Tab');
  }
  throw new Error(`The keyboard does not reach ${target}.`);
}

import { expect, onTestFinished } from 'vitest';
import { inspect } from './desktop.ts';

/** The words on whatever has the focus, or '' if nothing has. An unseen focus is an error. */
const focused = (page) =>
  page.evaluate(() => {
    const element = document.activeElement;
    if (element === document.body) return '';
    const name = (element.labels?.[0] ?? element).textContent.trim();
    const { outlineStyle, outlineWidth } = getComputedStyle(element);
    if (outlineStyle === 'none' || Number.parseFloat(outlineWidth) < 2) {
      throw new Error(`"${name}" has the focus, and does not show it.`);
    }
    return name;
  });

/**
 * A page at the narrowest width, worked by keyboard alone. It reaches no agent, since the ports may
 * be another test's. Without `script`, the page's one script is left out.
 */
export async function openOnPhone(browser, address, { script = true } = {}) {
  const page = await browser.newPage({ viewport: { width: 320, height: 640 } });
  onTestFinished(() => page.close());
  const complaints = [];
  page.on(
    'console',
    (line) => /Content Security/.test(line.text()) && complaints.push(line.text()),
  );
  await page.route(script ? 'http://127.0.0.1:*/**' : '**/assets/agent.js', (route) =>
    route.abort(),
  );
  await page.goto(address);

  async function tabTo(name) {
    for (let presses = 0; presses < 40; presses++) {
      if ((await focused(page)).startsWith(name)) return;
      await page.keyboard.press('Tab');
    }
    throw new Error(`The Tab key does not reach "${name}".`);
  }

  /** A browser gives a new page its focus just before it first paints. */
  const painted = () => page.evaluate(() => new Promise(requestAnimationFrame));

  async function enter() {
    await Promise.all([page.waitForEvent('load'), page.keyboard.press('Enter')]);
    await painted();
  }

  return {
    ...{ page, tabTo, enter },
    /** Checks and photographs the page. `focus` is where the keyboard must be. */
    async look(name, focus = '') {
      await painted();
      const width = await page.evaluate(() => document.documentElement.scrollWidth);
      const found = [width, await focused(page), ...complaints, ...(await inspect(page, name))];
      expect(found, name).toEqual([320, focus]);
    },
    /** Presses a link or button that leads to another page. */
    async follow(name) {
      await tabTo(name);
      await enter();
    },
    async fill(fields) {
      await painted();
      for (const [label, text] of Object.entries(fields)) {
        await tabTo(label);
        await page.keyboard.insertText(text);
      }
    },
  };
}

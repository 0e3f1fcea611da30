import { expect, test } from 'vitest';
import { createSoftToken, findSoftHsm } from '../../demo/card/softhsm.ts';
import { describeWith } from '../support/components.ts';
import { press, useOffice, WHOLE_PATH, whoami } from '../support/office.ts';
import { scratchFolder } from '../support/scratch.ts';
import { PIN } from '../support/workstation.ts';
import { median, report } from './figures.ts';

const ROUNDS = 15;

// Each moment is read from the clock inside the page concerned, so the driver's time is left out.
function noteClick() {
  addEventListener('click', () => (window.clickedAt = Date.now()), true);
}
function noteWindowMoments() {
  addEventListener('submit', () => (window.submittedAt = Date.now()), true);
  new MutationObserver(() => {
    if (document.querySelector('#secret'))
      requestAnimationFrame(() => (window.promptedAt = Date.now()));
  }).observe(document.body, { childList: true });
}
function arrival() {
  const [navigation] = performance.getEntriesByType('navigation');
  const moments = [navigation.responseEnd, navigation.domContentLoadedEventEnd];
  return moments.map((moment) => performance.timeOrigin + moment);
}

// A SoftHSM token takes next to no time of its own, so all that is measured is our share.
describeWith({ ...WHOLE_PATH, SoftHSM: findSoftHsm() }, 'a card login', () => {
  const office = useOffice(async ({ campus, desk }) => {
    const credentials = [await campus.issueCard('demo')];
    const token = await createSoftToken(scratchFolder(), { label: 'Card', pin: PIN, credentials });
    for (const module of desk.settings.read().modules) desk.settings.remove('modules', module);
    desk.settings.add('modules', token.module);
    return token.env;
  });

  async function measure(site, title) {
    const { agent, campus } = office;
    await agent.window.evaluate(noteWindowMoments);
    const rounds = [];
    for (let round = 0; round <= ROUNDS; round++) {
      const page = await office.open(campus.site(site));
      await page.evaluate(noteClick);
      if (round > 0) await expect.poll(agent.isVisible).toBe(false);
      await press(page, 'Use smart card');
      await page.waitForTimeout(700);
      const clickedAt = await page.evaluate('clickedAt');
      await agent.enterPin(PIN);
      await page.waitForTimeout(700);
      await whoami(page);
      const [promptedAt, submittedAt] = await agent.window.evaluate('[promptedAt, submittedAt]');
      const [receivedAt, parsedAt] = await page.evaluate(arrival);
      rounds.push([promptedAt - clickedAt, receivedAt - submittedAt, parsedAt - submittedAt]);
      await page.context().close();
    }
    const legs = [0, 1, 2].map((leg) => median(rounds.slice(1).map((one) => one[leg])));
    const [toPrompt, toReceived, toParsed] = legs.map(Math.round);
    report(`Card login to ${title}, median of ${ROUNDS}`, {
      'click to PIN prompt': `${toPrompt} ms`,
      'PIN to the site’s page, received': `${toReceived} ms`,
      'PIN to the site’s page, parsed': `${toParsed} ms`,
    });
    expect(Math.min(...legs)).toBeGreaterThan(0);
    return { toPrompt, toReceived, toParsed };
  }

  test('takes under 200 ms to the PIN prompt, and from there to the site', async () => {
    const { toPrompt, toParsed } = await measure('payroll', 'a site in the server’s domain');
    expect(Math.max(toPrompt, toParsed)).toBeLessThan(200);
  });

  // Between receiving such a page and parsing it, Chromium starts a process, login or no login.
  test('delivers the page of a site in another domain as quickly', async () => {
    const { toPrompt, toReceived } = await measure('wiki', 'a site in another domain');
    expect(Math.max(toPrompt, toReceived)).toBeLessThan(200);
  });
});

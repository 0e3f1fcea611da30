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
  return performance.timeOrigin + navigation.domContentLoadedEventEnd;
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

  test('takes under 200 ms to the PIN prompt, and from there to the site', async () => {
    const { agent, campus } = office;
    await agent.window.evaluate(noteWindowMoments);
    const rounds = [];
    for (let round = 0; round <= ROUNDS; round++) {
      const page = await office.open(campus.site('payroll'));
      await page.evaluate(noteClick);
      await expect.poll(agent.isVisible).toBe(round === 0);
      await press(page, 'Use smart card');
      await page.waitForTimeout(700);
      const clickedAt = await page.evaluate('clickedAt');
      await agent.enterPin(PIN);
      await page.waitForTimeout(700);
      await whoami(page);
      const [promptedAt, submittedAt] = await agent.window.evaluate('[promptedAt, submittedAt]');
      rounds.push([promptedAt - clickedAt, (await page.evaluate(arrival)) - submittedAt]);
      await page.context().close();
    }
    const [toPrompt, toSite] = [0, 1].map((leg) => median(rounds.slice(1).map((one) => one[leg])));
    report(`Card login over HTTPS behind nginx, median of ${ROUNDS}`, {
      'click to PIN prompt': `${Math.round(toPrompt)} ms`,
      'PIN to the site’s page': `${Math.round(toSite)} ms`,
    });
    expect(Math.min(toPrompt, toSite)).toBeGreaterThan(0);
    expect(Math.max(toPrompt, toSite)).toBeLessThan(200);
  });
});

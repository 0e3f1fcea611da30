import { expect, onTestFinished, test } from 'vitest';
import { startCampus } from '../support/campus.ts';
import { describeWith } from '../support/components.ts';
import { scriptedAgent } from '../support/scripted-face.ts';
import { CARD_STACK, PIN, startWorkstation } from '../support/workstation.ts';
import { median, report } from './figures.ts';

const ROUNDS = 9;

describeWith(CARD_STACK, 'a site that needs the card to stay', () => {
  test('closes within 2 s of the card leaving, and within 30 s of the agent dying', async () => {
    const campus = await startCampus();
    const station = await startWorkstation(campus.url);
    onTestFinished(() => station.stop());
    const vault = campus.site('vault');
    const card = { '9a': await campus.issueCard('demo') };

    async function timeToClose(cause) {
      await station.insert(card);
      const user = await scriptedAgent(campus, station.env);
      await user.visitor.go(vault);
      const outcome = user.logIn();
      await user.face.type(PIN);
      expect(await user.enter(outcome, 'vault')).toMatchObject({ user: 'demo' });

      const status = async () => (await campus.verify(vault, user.visitor.cookies(vault))).status;
      const start = performance.now();
      const caused = cause(user);
      await expect.poll(status, { interval: 10, timeout: 40_000 }).toBe(401);
      const elapsed = performance.now() - start;
      await caused;
      await user.stop();
      return elapsed;
    }

    const pulled = [];
    for (let round = 0; round < ROUNDS; round++) pulled.push(await timeToClose(station.remove));
    const died = await timeToClose((user) => user.stop());
    report('Until the vault refuses', {
      [`card pulled, median of ${ROUNDS}`]: `${Math.round(median(pulled))} ms`,
      'card pulled, slowest': `${Math.round(Math.max(...pulled))} ms`,
      'agent stopped': `${(died / 1000).toFixed(1)} s`,
    });
    expect(Math.max(...pulled)).toBeLessThan(2000);
    expect(died).toBeLessThan(30_000);
  });
});

import { describe, expect, test } from 'vitest';
import { PASSWORD, startCampus } from '../support/campus.ts';
import { startFactorCampus } from '../support/factors.ts';

const titleOf = ({ body }) => /<h1>(.*?)</.exec(body)[1];
const buttonsOf = ({ body }) =>
  [...body.matchAll(/<a class="button[^"]*" href="([^"]*)"/g)].map(([, href]) =>
    href.replaceAll('&amp;', '&'),
  );

describe('the test of a card', () => {
  test('asks a user who is logged in by password for the card, and then names both', async () => {
    const campus = await startCampus();
    const visitor = await campus.loggedIn();
    expect((await visitor.go(campus.url)).body).not.toContain('Test your card');
    expect(titleOf(await visitor.go(`${campus.url}/login?factors=x`))).toBe('Now use your card');
    const { body } = await campus.tap(visitor, await campus.issueCard('demo'));
    expect(body).toContain('Password accepted');
    expect(body).toContain('Smart card accepted just now');
  });

  test('says whether it is the account or the server that has no card', async () => {
    const campus = await startFactorCampus(({ authenticators: { card } }) => {
      for (const rule of card.trust) rule.account = { from: 'subject' };
    });
    const address = `${campus.url}/login?factors=x`;
    const visitor = await campus.loggedIn();
    expect(titleOf(await visitor.go(address))).toBe('Your account has no card yet');

    await campus.reconfigure((settings) => {
      delete settings.authenticators.card;
      settings.sites = settings.sites.filter(({ name }) => name === 'Wiki');
    });
    for (const one of [visitor, campus.visitor()]) {
      const page = await one.go(address);
      expect([page.status, titleOf(page)]).toEqual([403, 'This server does not take cards']);
    }
    const another = await visitor.go(`${campus.url}/login?factors=k`);
    expect(titleOf(another)).toBe('You cannot log in strongly enough');
  });
});

test('a refusal offers a way on, and a stale form keeps its site', async () => {
  const campus = await startCampus();
  const visitor = campus.visitor();
  expect(buttonsOf(await visitor.go(`${campus.url}/nowhere`))).toEqual(['/']);

  await visitor.go(campus.site('wiki'));
  const [again] = buttonsOf(await visitor.submit({ csrf: 'stale' }));
  await visitor.go(again);
  const { url } = await visitor.submit({ login: 'demo', password: PASSWORD });
  expect(url.origin).toBe(campus.site('wiki'));

  await visitor.go(campus.site('mail'));
  expect(buttonsOf(await visitor.submit({ login: 'other' }))).toEqual(['/logout']);
  expect(buttonsOf(await visitor.go(`${campus.url}/login?loa=900`))).toEqual(['/account']);
  const unsent = await visitor.go(campus.site('mail'), { form: { text: 'A long letter' } });
  expect(unsent.body).toContain(`href="${campus.site('mail')}/" target="_blank"`);
});

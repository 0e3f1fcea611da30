import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { translateRegistration } from '../../server/gateways/cosign/registration.ts';
import { parseLoginRequest } from '../../server/login/request.ts';
import { Refusal } from '../../server/refusal.ts';
import { hashToken } from '../../server/tokens.ts';
import { PASSWORD } from '../support/campus.ts';
import { askedFor } from '../support/factors.ts';
import { startLegacyCampus } from '../support/legacy-campus.ts';

const AT_SITE = { stopAt: /^http:\/\/(wiki|mail)\./ };
const OWN = 'A'.repeat(128);

const owner = async (campus, cookie) =>
  (await campus.store.entries.find(hashToken(cookie)))?.user.login;

describe('a filter’s query', () => {
  test.each(['/', '/login', '/cosign-bin/cosign.cgi'])(
    'at %s ends at the validation address, with the raw return address',
    async (path) => {
      const campus = await startLegacyCampus();
      const page = `${campus.site('wiki')}/a?b=1&c=%2F?d`;
      const visitor = campus.visitor();
      expect((await visitor.go(`${campus.url}${path}?cosign-wiki&${page}`)).body).toContain(
        'Log in to wiki',
      );
      const address = await visitor.submit({ login: 'demo', password: PASSWORD }, AT_SITE);
      const [, start, cookie, rest] = /^([^?]+)\?(cosign-wiki=[A-Za-z0-9+-]{120,})&(.*)$/.exec(
        address,
      );
      expect([start, rest, await owner(campus, cookie)]).toEqual([
        `${campus.site('wiki')}/cosign/valid`,
        page,
        'demo',
      ]);
    },
  );

  test('adds its factors, and a service that re-authenticates asks again', async () => {
    const campus = await startLegacyCampus(
      ({ cosign }) => (cosign.services[0].reauthenticate = ['p']),
    );
    const visitor = await campus.loggedIn();
    const ask = async (query) => askedFor(await visitor.go(`${campus.url}/?${query}`));
    expect(await ask(`factors=p,o&cosign-mail&${campus.site('mail')}/`)).toEqual(['passcode']);
    expect(await ask(`cosign-wiki&${campus.site('wiki')}/`)).toEqual(['password']);
    expect(await ask(`factors=p,o&cosign-wiki&${campus.site('wiki')}/`)).toEqual([
      'password',
      'passcode',
    ]);
  });

  test('may bring its own cookie only for a service that opts in, and not another login’s', async () => {
    const campus = await startLegacyCampus(({ cosign }) => (cosign.services[0].ownCookies = true));
    const [visitor, other] = [await campus.loggedIn(), await campus.loggedIn(undefined, 'other')];
    const address = (id) =>
      `${campus.url}/?cosign-${id}=${OWN}/1700000000;&${campus.site(id)}/page`;
    expect((await visitor.go(address('mail'))).status).toBe(400);
    expect(await visitor.go(address('wiki'), AT_SITE)).toBe(`${campus.site('wiki')}/page`);
    expect((await other.go(address('wiki'), AT_SITE)).status).toBe(409);
    expect(await owner(campus, `cosign-wiki=${OWN}`)).toBe('demo');
  });

  test.each([
    ['cosign-other&http://wiki.localhost/'],
    ['cosign-wiki&https://elsewhere.example.org/'],
    ['cosign-wiki&http://mail.localhost/'],
    ['cosign-wiki&javascript:alert(1)'],
  ])('%s leads nowhere', async (query) => {
    const campus = await startLegacyCampus();
    expect((await (await campus.loggedIn()).go(`${campus.url}/?${query}`)).status).toBe(400);
  });

  test('cannot reach a laxer service by spelling a name in capitals', async () => {
    const campus = await startLegacyCampus(({ cosign: { services } }) =>
      services.push({ ...services[0], name: '/cosign-.*/' }),
    );
    const visitor = await campus.loggedIn();
    const ask = (name) => visitor.go(`${campus.url}/?${name}&${campus.site('wiki')}/`, AT_SITE);
    expect(await ask('cosign-any')).toContain('/cosign/valid?');
    expect((await ask('cosign-WIKI')).status).toBe(400);
  });

  test('more than ten times in half a minute is a loop', async () => {
    const campus = await startLegacyCampus();
    const visitor = await campus.loggedIn();
    const visit = () => visitor.go(`${campus.url}/?cosign-wiki&${campus.site('wiki')}/`, AT_SITE);
    for (let count = 0; count < 10; count++) expect(await visit()).toContain('/cosign/valid?');
    expect((await visit()).body).toContain('redirect loop');
    campus.advance(30_000);
    expect(await visit()).toContain('/cosign/valid?');
  });

  test('of any shape is ignored, refused, or leads to its service’s host', async () => {
    const { config } = await startLegacyCampus();
    const piece = fc.constantFrom(
      'basic&',
      'factors=p,o&',
      'cosign-wiki',
      'cosign-wiki&',
      `=${OWN}`,
      ';',
      '&',
      'http://wiki.localhost',
      '@',
      '.',
      '/',
      '\\',
      'evil.localhost',
      '%0d%0a',
      '#',
      '?',
    );
    let led = 0;
    const check = fc.property(
      fc.constantFrom('', 'cosign-wiki&', 'cosign-wiki&http://wiki.localhost'),
      fc.array(piece, { maxLength: 6 }),
      (start, pieces) => {
        const translated = translateRegistration(start + pieces.join(''));
        try {
          const url = translated && parseLoginRequest(translated.query, config).destination.url;
          if (url && ++led) expect(url).toMatch(/^http:\/\/wiki\.localhost\/[!-~]*$/);
        } catch (error) {
          if (!(error instanceof Refusal)) throw error;
        }
      },
    );
    fc.assert(check, { numRuns: 3000 });
    expect(led).toBeGreaterThan(100);
  });
});

test('CoSign’s logout address ends the login, and returns only to a known site', async () => {
  const campus = await startLegacyCampus();
  for (const [given, landing] of [
    [`${campus.site('wiki')}/bye?x=1`, `${campus.site('wiki')}/bye?x=1`],
    ['https://elsewhere.example.org/', `${campus.url}/logout`],
  ]) {
    const visitor = await campus.loggedIn();
    await visitor.go(`${campus.url}/cosign-bin/logout?${given}`);
    expect(await visitor.submit({}, { stopAt: /./ })).toBe(landing);
    expect(await campus.opens(visitor, 'wiki')).toBe(false);
  }
});

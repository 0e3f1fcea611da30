import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { issueCrl } from '../../demo/pki.ts';
import { RevocationWatch } from '../../server/authenticators/card/revocation-watch.ts';
import { loadCardTrust } from '../../server/authenticators/card/trust.ts';
import { TrustStore } from '../../server/pki/trust-store.ts';
import { openStore } from '../../server/store/store.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { DAY, MINUTE, startFactorCampus } from '../support/factors.ts';
import { opensslCa, publish } from '../support/openssl-ca.ts';
import { startOperated } from '../support/operated.ts';
import { describeOnBothDatabases } from '../support/postgres.ts';

async function startWithCards(edit?) {
  const campus = await startFactorCampus(edit);
  const { config, store, clock } = campus;
  return {
    ...campus,
    async tapped(card, visitor = campus.visitor()) {
      await visitor.go(campus.site('payroll'));
      await campus.tap(visitor, card);
      expect(await campus.opens(visitor, 'payroll')).toBe(true);
      return visitor;
    },
    async list(revoked, file = 'cards.crl', signer = campus.issuer) {
      const crl = await issueCrl(signer, { revoked: [revoked], thisUpdate: new Date() });
      writeFileSync(join(campus.folder, file), crl);
    },
    /** One round of the watch on a node that has just started. */
    async otherNodeLooks() {
      const trust = await loadCardTrust(config, config.authenticators.card);
      await new RevocationWatch(store, clock).run(trust);
      await trust.close();
    },
    async revocations() {
      const records = [];
      for await (const page of store.audit.search()) records.push(...page);
      return records.filter(({ event }) => event === 'revocation');
    },
  };
}

test("a revoked card's sessions lose what it gave them, and keep the rest", async () => {
  const campus = await startWithCards();
  const [card, spare] = [await campus.issueCard('demo'), await campus.issueCard('demo')];
  const byCard = await campus.tapped(card);
  const byBoth = await campus.tapped(card, await campus.loggedIn());
  const bySpare = await campus.tapped(spare);

  await campus.list(card);
  await campus.otherNodeLooks();
  await campus.otherNodeLooks();
  await expect.poll(() => campus.opens(byCard, 'payroll')).toBe(false);
  await expect.poll(() => campus.opens(byBoth, 'payroll')).toBe(false);
  expect(await campus.opens(bySpare, 'payroll')).toBe(true);
  expect(await byCard.whoami(campus.site('wiki'))).toBeUndefined();
  expect(await byBoth.whoami(campus.site('payroll'))).toBeUndefined();
  expect(await byBoth.whoami(campus.site('wiki'))).toMatchObject({
    factors: ['p'],
    sessionFactors: ['c'],
    loa: 10,
  });
  expect(await campus.revocations()).toMatchObject([
    {
      user: 'demo',
      method: 'card',
      details: { issuer: 'CN=Example University Cards', sessionsEnded: 1, sessionsWeakened: 1 },
    },
  ]);
});

test('an intermediate that is revoked while the server is down takes its cards with it', async () => {
  const campus = await startWithCards();
  const visitor = await campus.tapped(await campus.issueCard('demo'));
  await campus.restart(() => campus.list(campus.issuer, 'root.crl', campus.root));
  await expect.poll(() => campus.opens(visitor, 'payroll')).toBe(false);
});

test('a device remembered since the card was used is forgotten, even days later', async () => {
  const campus = await startWithCards();
  const earlier = await campus.remember(await campus.withCode());
  const card = await campus.issueCard('demo');
  const later = await campus.remember(await campus.tapped(card));
  campus.advance(3 * DAY);
  await campus.store.sweep();

  await campus.list(card);
  await campus.otherNodeLooks();
  expect((await campus.useDevice(later)).error).toBe('device-forgotten');
  expect((await campus.useDevice(earlier)).status).toBe(200);
});

test('a proof that was accepted just before the revocation completes no login', async () => {
  const campus = await startWithCards();
  const [card, visitor] = [await campus.issueCard('demo'), campus.visitor()];
  await visitor.go(campus.site('payroll'));
  const receipt = await campus.prove(await visitor.challenge(), card);
  await campus.restart(() => campus.list(card));
  expect((await campus.complete(visitor, receipt)).body).toMatch(/just been revoked/);
  expect(await campus.store.sessions.of('demo')).toEqual([]);
});

test('a round goes through the cards before it waits for any responder', async () => {
  const steps = [];
  const full = Array(200).fill({ login: 'ada', fingerprint: 'a', chain: 'ca', certificate: {} });
  const usedCards = {
    page: async () => (steps.push('page') < 3 ? full : []),
    claimDue: async () => steps.push('ask') && [],
    postpone: async () => {},
  };
  const store = new TrustStore({ roots: [], intermediates: [], revocation: 'unchecked' });
  const trust = { store, revocation: { edition: 0 }, recheckEvery: MINUTE };
  await new RevocationWatch({ usedCards }, Date.now).run(trust);
  expect(steps).toEqual(['page', 'page', 'page', 'ask']);
});

describeWith({ openssl: findProgram('openssl') }, 'with "online"', () => {
  test.for(['ocsp', 'crl'])(
    'a session outlasts an outage, but not a revocation by %s',
    async (kind) => {
      const campus = await startWithCards(({ authenticators }) =>
        Object.assign(authenticators.card, {
          crls: ['root.crl'],
          online: { use: [kind], refresh: '1m', timeout: '10s' },
        }),
      );
      const office = opensslCa(campus.issuer);
      const routes = {
        '/ca/ocsp': (request) => office.ocsp(request),
        '/ca/crl': () => office.crl(),
      };
      const web = await publish({ ...routes });
      const card = await campus.issueCard('demo', { extensions: web.pointers('ca') });
      office.vouchFor(card);
      const visitor = await campus.tapped(card);

      delete web.routes[`/ca/${kind}`];
      await campus.restart();
      campus.advance(2 * MINUTE);
      await expect.poll(() => web.asked.length).toBeGreaterThan(1);
      expect(await campus.opens(visitor, 'payroll')).toBe(true);

      Object.assign(web.routes, routes);
      office.revoke(card);
      campus.advance(2 * MINUTE);
      await expect.poll(() => campus.opens(visitor, 'payroll')).toBe(false);
    },
  );

  test('a reload keeps what was fetched, and the metrics tell of it', async () => {
    const campus = await startOperated();
    await campus.reload(({ authenticators }) =>
      Object.assign(authenticators.card, { crls: ['root.crl'], online: { use: ['crl'] } }),
    );
    const nextUpdate = Math.floor(Date.now() / 1000) + 3600;
    const crl = await opensslCa(campus.issuer).crl({ nextUpdate: nextUpdate * 1000 });
    const web = await publish({ '/ca/crl': () => crl });
    const card = await campus.issueCard('demo', { extensions: web.pointers('ca') });
    for (const visitor of [campus.visitor(), campus.visitor()]) {
      expect(await campus.reload()).toMatchObject({ kind: 'applied' });
      await visitor.go(campus.site('payroll'));
      await campus.tap(visitor, card);
    }
    expect(web.asked).toEqual(['/ca/crl']);
    const { body } = await campus.scrape();
    expect(body).toContain(`tapgate_crl_next_update_timestamp_seconds ${nextUpdate}\n`);
    expect(body).toContain('tapgate_revocation_total{what="fetched"} 1\n');
  });
});

describeOnBothDatabases('cards in use', (newDatabase) => {
  const NOW = 1_800_000_000_000;
  const cardOf = (fingerprint) => ({ login: 'ada', fingerprint, chain: 'ca', certificate: {} });

  async function open() {
    const store = await openStore(await newDatabase(), () => NOW);
    onTestFinished(() => store.close());
    await store.accounts.add({ login: 'ada', groups: [], passwordHash: undefined });
    const note = (name, times = {}) =>
      store.usedCards.note(cardOf(name), { usedAt: NOW, checkAt: NOW, until: NOW + DAY, ...times });
    return { store, note };
  }

  test('are paged, and handed out for checking once', async () => {
    const { store, note } = await open();
    const { usedCards } = store;
    for (const name of 'abc') await note(name);
    await note('a', { checkAt: NOW + DAY, until: NOW });
    await usedCards.postpone([cardOf('c')], NOW + 1);
    await store.sweep();

    expect(await usedCards.page(undefined, 2)).toEqual([cardOf('a'), cardOf('b')]);
    expect(await usedCards.page(cardOf('b'), 2)).toEqual([cardOf('c')]);
    const claims = await Promise.all([1, 2, 3].map(() => usedCards.claimDue(1, NOW + 1)));
    expect(claims.flatMap((cards) => cards.map((card) => card.fingerprint)).sort()).toEqual([
      'a',
      'b',
    ]);
  });

  test('are withdrawn once, and no write that was under way brings one back', async () => {
    const { store, note } = await open();
    const proof = { factors: ['p'], loa: 1, provedAt: NOW, expiresAt: NOW + DAY };
    const session = {
      ...{ id: 's', cookieHash: 'c', flowHash: 'f', login: 'ada', address: '', browser: '' },
      ...{ createdAt: NOW, lastSeenAt: NOW, expiresAt: NOW + DAY },
      proofs: [proof, { ...proof, factors: ['x'], card: 'a' }],
    };
    await store.sessions.add(session);
    await store.tickets.keep('s', 'ticket');
    await store.leases.open('lease', 'ada');
    await store.leases.claim('lease', 's');
    await note('a');

    const results = await Promise.all([1, 2].map(() => store.usedCards.withdraw(cardOf('a'))));
    expect(results.filter(Boolean)).toMatchObject([{ sessionsWeakened: 1 }]);
    expect(await store.sessions.replace(session, { ...session, cookieHash: 'next' })).toBe(false);
    await store.sessions.amend(session);
    const left = await store.sessions.find('c');
    expect(left.proofs).toEqual([proof]);
    expect(await store.tickets.of(left.id)).toBe('ticket');
    expect(await store.leases.renew('lease')).toBe(false);
  });
});

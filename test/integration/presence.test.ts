import { describe, expect, test } from 'vitest';
import { LEASE, SERVER_PATHS } from '../../protocol/agent-channels.ts';
import { EntryCache } from '../../server/sessions/entry-cache.ts';
import { hashToken, newToken } from '../../server/tokens.ts';
import { startFactorCampus } from '../support/factors.ts';

/** A visitor on the vault's login page, and an agent that holds their card. */
async function startAtVault() {
  const campus = await startFactorCampus();
  const card = await campus.issueCard('demo');
  const visitor = campus.visitor();
  await visitor.go(campus.site('vault'));
  const prove = async () => campus.prove(await visitor.challenge(), card);
  return {
    ...{ campus, visitor, prove },
    report: (lease, present) => campus.post(SERVER_PATHS.presence, { lease, present }),
    isOpen: (name = 'vault') => campus.opens(visitor, name),
    /** Taps the card for a site, and returns the lease if one was given. */
    async enter(name = 'vault') {
      await visitor.go(campus.site(name));
      const receipt = await prove();
      await campus.complete(visitor, receipt);
      return receipt.lease;
    },
  };
}

describe('the vault', () => {
  test('asks the agent to watch the card, and opens with a lease that is stored hashed', async () => {
    const { campus, visitor, enter, isOpen } = await startAtVault();
    expect(visitor.page.body).toContain('only while your card is in the reader');
    const challenge = await visitor.challenge();
    expect((await campus.post(SERVER_PATHS.challenge, { challenge })).task.presence).toBe(true);
    const lease = await enter();
    expect(await isOpen()).toBe(true);
    expect(campus.kept()).not.toContain(lease);
  });

  test('is not opened by a card that nobody watches', async () => {
    const { campus, visitor, enter } = await startAtVault();
    expect(await enter('payroll')).toBeUndefined();
    expect(await visitor.whoami(campus.site('vault'))).toBeUndefined();
  });

  test('closes at once when the card leaves, while other sites stay open', async () => {
    const { campus, visitor, enter, report, isOpen } = await startAtVault();
    const lease = await enter();
    await visitor.go(campus.site('payroll'));
    expect(await isOpen()).toBe(true);
    await report(lease, false);
    expect([await isOpen(), await isOpen('payroll')]).toEqual([false, true]);
    expect((await report(lease, true)).error).toBe('lease-gone');

    await enter();
    expect(await isOpen()).toBe(true);
  });

  test('never opens if the card leaves before the login is completed', async () => {
    const { campus, visitor, prove, report } = await startAtVault();
    const receipt = await prove();
    await report(receipt.lease, false);
    await campus.complete(visitor, receipt);
    expect(await visitor.whoami(campus.site('vault'))).toBeUndefined();
  });

  test('stays open while the lease is renewed, also over a restart and a later tap elsewhere', async () => {
    const { campus, visitor, enter, report, isOpen } = await startAtVault();
    const lease = await enter();
    const { challenge } = await campus.begin(visitor, 'card');
    await campus.complete(visitor, await campus.prove(challenge, await campus.issueCard('demo')));
    await campus.restart();
    for (let renewal = 0; renewal < 20; renewal++) {
      campus.advance(LEASE.renewal);
      expect([(await report(lease, true)).status, await isOpen()]).toEqual([200, true]);
    }
  });

  test('closes within 30 s of the agent’s last word, and a late renewal does not reopen it', async () => {
    const { campus, visitor, enter, report, isOpen } = await startAtVault();
    const lease = await enter();
    await visitor.go(campus.site('payroll'));
    campus.advance(30_000);
    expect(await isOpen()).toBe(false);
    expect(await report(lease, true)).toMatchObject({ status: 410, error: 'lease-gone' });
    expect([await isOpen(), await isOpen('payroll')]).toEqual([false, true]);
  });
});

describe('a lease', () => {
  // The server's own cache distrusts itself when the clock jumps, so this one has a steady clock.
  test('that runs out in a trusted cache is looked up again, and found renewed', async () => {
    const { campus, visitor, enter, report } = await startAtVault();
    const lease = await enter();
    const cookie = hashToken(
      /tapgate-site=([\w-]+)/.exec(visitor.cookies(campus.site('vault')))[1],
    );
    const endOf = (entry) => entry.proofs[0].presence.until;
    const end = endOf(await campus.store.entries.find(cookie));
    const cache = new EntryCache(campus.store, campus.config.sessions, () => end - 1);
    await cache.sync();
    await cache.load(cookie);

    campus.advance(LEASE.renewal);
    await report(lease, true);
    expect(cache.peek(cookie, end - 1)).toBeDefined();
    expect(cache.peek(cookie, end)).toBeUndefined();
    expect(endOf(await cache.load(cookie))).toBeGreaterThan(end);
  });

  test('ends at logout', async () => {
    const { campus, visitor, enter, report } = await startAtVault();
    const lease = await enter();
    await campus.send(visitor, '/logout');
    expect((await report(lease, true)).error).toBe('lease-gone');
  });

  test('that no login claims cannot be kept up for ever', async () => {
    const { campus, prove, report } = await startAtVault();
    const { lease } = await prove();
    const statuses = [];
    for (let renewal = 0; renewal < 15; renewal++) {
      statuses.push((await report(lease, true)).status);
      campus.advance(LEASE.renewal);
    }
    expect([statuses[0], statuses.at(-1)]).toEqual([200, 410]);
  });

  test('is not touched by a report on another', async () => {
    const { enter, report, isOpen } = await startAtVault();
    const lease = await enter();
    for (const other of [newToken(), hashToken(lease)]) {
      await report(other, false);
      expect((await report(other, true)).error).toBe('lease-gone');
    }
    expect(await isOpen()).toBe(true);
  });
});

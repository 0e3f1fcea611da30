import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { addUser } from '../../demo/organisation.ts';
import { SERVER_PATHS } from '../../protocol/agent-channels.ts';
import { PASSWORD } from '../support/campus.ts';
import { startCluster } from '../support/cluster.ts';
import { describeWith } from '../support/components.ts';
import { codeAt } from '../support/otp.ts';
import { POSTGRES } from '../support/postgres.ts';
import { tapgate } from '../support/processes.ts';

describeWith(POSTGRES, 'three nodes on one PostgreSQL', () => {
  let cluster;
  beforeAll(async () => {
    cluster = await startCluster();
  });
  afterAll(() => cluster?.stop());

  /** A new user's login to the wiki, which every node has in its cache. */
  async function cachedLogin(login) {
    await addUser(cluster.config, login, PASSWORD);
    const wiki = cluster.site('wiki');
    const visitor = await cluster.loggedIn(wiki, login);
    const cookie = visitor.cookies(wiki);
    const answers = () => Promise.all(cluster.nodes.map((node) => node.check(wiki, cookie)));
    expect(await answers()).toEqual([200, 200, 200]);
    return { visitor, answers };
  }

  async function logOut(visitor) {
    await visitor.go(`${cluster.url}/logout`);
    await visitor.submit();
  }

  test('a card login starts on one, takes the proof on another and ends on a third', async () => {
    const visitor = cluster.visitor();
    await visitor.go(cluster.site('payroll'));
    await cluster.tap(visitor, await cluster.issueCard('demo'));
    expect(await visitor.whoami(cluster.site('payroll'))).toMatchObject({ user: 'demo', loa: 50 });

    const steps = [SERVER_PATHS.challenge, SERVER_PATHS.proof, SERVER_PATHS.completion];
    const nodes = steps.map((step) => cluster.served.find(({ path }) => path === step).node);
    expect(nodes.toSorted()).toEqual([0, 1, 2]);
  });

  test('one code, sent to all at once, works once', async () => {
    const mail = cluster.site('mail');
    const visitors = [];
    for (const _node of cluster.nodes) visitors.push(await cluster.loggedIn(mail));
    const passcode = codeAt(cluster.otpauth);
    const pages = await Promise.all(visitors.map((visitor) => visitor.submit({ passcode })));
    expect(pages.filter(({ body }) => body.includes('You are in'))).toHaveLength(1);
  });

  test('wrong passwords add up', async () => {
    const visitor = cluster.visitor();
    await visitor.go(cluster.site('wiki'));
    for (let tries = 0; tries < cluster.config.throttle.perAccountAndAddress; tries++) {
      expect((await visitor.submit({ login: 'other', password: 'wrong' })).status).not.toBe(429);
    }
    expect((await visitor.submit({ login: 'other', password: PASSWORD })).status).toBe(429);
  });

  test('strikes add up, and end the login on all', async () => {
    const { visitor, answers } = await cachedLogin('struck');
    await visitor.go(cluster.site('records'));
    for (const _node of cluster.nodes) await visitor.submit({ password: 'wrong' });
    await sleep(1000);
    expect(await answers()).toEqual([401, 401, 401]);
  });

  test('no node honours a login a second after its logout, or after a command ends it', async () => {
    const [left, disabled] = [await cachedLogin('left'), await cachedLogin('disabled')];
    expect((await tapgate(['user', 'disable', 'disabled', '-c', cluster.configFile])).code).toBe(0);
    await logOut(left.visitor);
    await sleep(1000);
    expect([await left.answers(), await disabled.answers()].flat()).toEqual(Array(6).fill(401));
  });

  test('a node that loses its notifications asks the database, and recovers', async () => {
    const [left, stayed] = [await cachedLogin('unheard'), await cachedLogin('stayed')];
    const [node] = cluster.nodes;
    cluster.deafen(node);
    await cluster.store.sessions.removeAllOf('unheard');
    await sleep(1000);
    expect(await left.answers()).toEqual([401, 401, 401]);
    expect(await stayed.answers()).toEqual([200, 200, 200]);
    expect(await node.status('/readyz')).toBe(503);

    // Long enough for the line to be given up, and the notification with it.
    await sleep(3000);
    node.relay.deaf = false;
    await expect.poll(() => node.status('/readyz')).toBe(200);
    expect(await left.answers()).toEqual([401, 401, 401]);
  });
});

import { globalAgent } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { SERVER_PATHS } from '../../protocol/agent-channels.ts';
import { connectSqlite } from '../../server/store/sqlite/connect.ts';
import { PASSWORD } from '../support/campus.ts';
import { describeWith } from '../support/components.ts';
import { connectAs, LineClient } from '../support/cosign.ts';
import { startOperated } from '../support/operated.ts';
import { newPostgresDatabase, POSTGRES, query } from '../support/postgres.ts';
import { info, start } from '../support/served-campus.ts';

const PROBE = 'GET /healthz HTTP/1.1\r\nHost: login\r\n';
const from = (address) => ({ 'x-forwarded-for': address });

/** A login that is under way, and stays so until `release`. */
async function heldLogin(settings) {
  let release;
  const released = new Promise((resolve) => (release = resolve));
  const campus = await start({ 'webkdc-userinfo': () => released.then(() => info()) });
  await campus.server().reload(() => ({ ...campus.config, ...settings(campus.config) }));
  const visitor = campus.visitor();
  await visitor.go(campus.site('wiki'));
  const answer = visitor.submit({ login: 'demo', password: PASSWORD }, { stopAt: /\/\/wiki\./ });
  answer.catch(() => {});
  await vi.waitUntil(() => campus.calls.length > 0, { timeout: 20_000 });
  const get = (path) => visitor.request(campus.url + path);
  return { campus, answer, release, get };
}

describe('shutdown', () => {
  test('fails readiness first, then finishes what is under way, through a reload too', async () => {
    const shutdown = { drain: 1000, grace: 30_000 };
    const { campus, answer, release, get } = await heldLogin(() => ({ shutdown }));
    await campus.server().reload(() => ({ ...campus.config, shutdown }));
    expect(await get('/readyz')).toMatchObject({ status: 200, body: 'ready\n' });
    const unused = await LineClient.open(campus.loginPort);

    const closed = campus.server().close();
    expect(await get('/readyz')).toMatchObject({ status: 503, body: 'stopping\n' });
    expect((await get('/healthz')).status).toBe(200);
    expect(await unused.line()).toBeUndefined();
    await expect(LineClient.open(campus.loginPort)).rejects.toThrow('ECONNREFUSED');
    release();
    expect(await answer).toContain('code=');
    await closed;
    expect(campus.logged.join()).not.toMatch(/cut off|"level":50/);
  });

  test('cuts off what outlasts the grace, and lets a CoSign command end', async () => {
    const campus = await startOperated(() => ({ shutdown: { grace: '1s' } }));
    const filter = await connectAs(campus.cosign, campus.cosign.cgi);
    const stalled = await LineClient.open(campus.loginPort);
    stalled.socket.write('POST /login HTTP/1.1\r\nHost: login\r\n');
    expect(await filter.ask('NOOP')).toBe('250 OK');
    filter.socket.write('NO');
    await sleep(100);

    const closed = campus.server().close();
    await sleep(100);
    expect(await filter.ask('OP')).toBe('250 OK');
    expect(await filter.line()).toBeUndefined();
    await closed;
    expect(await stalled.line()).toBeUndefined();
    expect(campus.logged.join()).toContain('cut off');
  });
});

describeWith(POSTGRES, 'readiness', () => {
  test('fails while the database is away, and returns with it', async () => {
    const database = await newPostgresDatabase();
    const campus = await startOperated(() => ({ database }));
    const name = new URL(database).pathname.slice(1);
    const admin = (text) => query(database.replace(name, 'postgres'), text);
    const state = async () => (await campus.get('/readyz')).body;
    await expect.poll(state).toBe('ready\n');

    await admin(`alter database ${name} allow_connections false`);
    await admin(`select pg_terminate_backend(pid) from pg_stat_activity where datname = '${name}'`);
    await expect.poll(state).toBe('database-silent\n');
    expect((await campus.get('/healthz')).status).toBe(200);
    await admin(`alter database ${name} allow_connections true`);
    await expect.poll(state).toBe('ready\n');
  });
});

describe('the metrics', () => {
  test('count checks, logins and refusals, name nobody, and are not public', async () => {
    const campus = await startOperated();
    await campus.loggedIn();
    const guesser = campus.visitor();
    await guesser.go(campus.site('wiki'));
    await guesser.submit({ login: 'other', password: 'not the password' });
    expect((await campus.get('/metrics')).status).toBe(404);

    const { body } = await campus.scrape();
    expect(body).toContain('tapgate_checks_total{verdict="allow"} 1\n');
    expect(body).toMatch(/events_total{event="login",outcome="success",method="password".*} 1\n/);
    expect(body).toMatch(/events_total{event="login",outcome="refused",method="password".*} 1\n/);
    expect(body).toContain('tapgate_requests_total{route="unknown",status="404"} 1\n');
    expect(body).toContain('tapgate_requests_at_once 0\n');
    expect(body).toMatch(/expiry_timestamp_seconds{setting="hub.tls"} \d{10}\n/);
    expect(body).not.toMatch(/demo|"other"|localhost|127\.0|\/metrics/);

    await campus.reload(({ metrics }) => (metrics.allow = ['192.0.2.1']));
    await expect(campus.scrape()).rejects.toThrow('cannot be reached');
  });
});

describe('the limits', () => {
  test('slow one address with 429 and Retry-After, and no other, and no check', async () => {
    const limits = { requestsPerSecond: 1, exempt: ['192.0.2.9'] };
    const campus = await startOperated(() => ({ limits }));
    const burst = (path, headers) =>
      Promise.all(Array.from({ length: 25 }, () => campus.get(path, headers)));
    const statuses = async (...request) => (await burst(...request)).map(({ status }) => status);

    const answers = await burst('/nothing', from('2001:db8::1'));
    expect(answers.filter(({ status }) => status === 404).length).toBeGreaterThanOrEqual(10);
    expect(answers.find(({ status }) => status === 429).headers['retry-after']).toBe('1');
    await campus.reload();
    const neighbour = (await statuses('/login', from('2001:db8::2'))).filter((one) => one === 200);
    expect(neighbour.length).toBeLessThan(10);

    expect((await campus.get('/login', from('192.0.2.1'))).status).toBe(200);
    expect(await statuses('/login', from('192.0.2.9'))).not.toContain(429);
    expect(await statuses('/auth/verify', from('2001:db8::1'))).not.toContain(429);

    await campus.reload((settings) => (settings.trustedProxies = []));
    const disguised = Array.from({ length: 25 }, (_, n) => campus.get('/', from(`192.0.2.${n}`)));
    expect((await Promise.all(disguised)).map(({ status }) => status)).toContain(429);
  });

  test('drop a visitor’s oldest connection, refuse a proxy’s newest, and pace new ones', async () => {
    const limits = { connectionsPerAddress: 2, proxyConnections: 1 };
    const campus = await startOperated(() => ({ limits }));
    const open = async () => {
      const client = await LineClient.open(campus.loginPort);
      return Object.assign(client, { status: await client.ask(PROBE) });
    };
    const proxy = await open();
    expect([proxy.status, (await open()).status]).toEqual(['HTTP/1.1 200 OK', undefined]);

    await campus.reload((settings) => (settings.trustedProxies = []));
    const visitors = [await open(), await open(), await open()];
    await expect
      .poll(() => visitors.map(({ socket }) => socket.closed))
      .toEqual([true, false, false]);
    await campus.reload((settings) => (settings.limits = { connections: 2 }));
    await open();
    await expect.poll(() => visitors[1].socket.closed).toBe(true);
    expect(proxy.socket.closed).toBe(false);

    await campus.reload((settings) => (settings.limits = { connectionsPerSecond: 1 }));
    const greet = async () => (await LineClient.open(campus.cosign.port)).line();
    const greetings = await Promise.all(Array.from({ length: 25 }, greet));
    expect(greetings).toEqual(expect.arrayContaining([expect.stringMatching(/^220 /), undefined]));
  });

  test('refuse work beyond requestsAtOnce, for which a slow body holds no place', async () => {
    const { campus, answer, release, get } = await heldLogin(({ limits }) => ({
      limits: { ...limits, requestsAtOnce: 1 },
    }));
    const slow = await LineClient.open(campus.loginPort);
    const headers = 'Host: login\r\nContent-Type: application/json\r\nContent-Length: 9';
    slow.socket.write(`POST ${SERVER_PATHS.proof} HTTP/1.1\r\n${headers}\r\n\r\n{`);
    expect(await get('/logout')).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });

    // A browser that gives up keeps its place until the work is done, and no longer.
    for (const socket of Object.values(globalAgent.sockets).flat()) socket.destroy();
    await expect(answer).rejects.toThrow('cannot be reached');
    expect((await get('/logout')).status).toBe(503);
    release();
    await expect.poll(async () => (await get('/logout')).status).toBe(200);
    slow.socket.destroy();
  });

  test('let unfinished logins store nothing', async () => {
    const campus = await startOperated();
    const file = connectSqlite(join(campus.folder, 'tapgate.db'), { readonly: true });
    onTestFinished(() => void file.close());
    const tables = file
      .prepare("select name from sqlite_master where type = 'table'")
      .pluck()
      .all();
    const rows = () => tables.map((name) => file.prepare(`select count(*) from ${name}`).get());
    const before = rows();
    const visitor = campus.visitor();
    await visitor.go(`${campus.url}/login`);
    await visitor.go(`${campus.url}/?cosign-wiki&${campus.site('wiki')}/`);
    const challenge = await visitor.challenge();
    expect(await campus.post(SERVER_PATHS.challenge, { challenge })).toHaveProperty('nonce');
    expect(rows()).toEqual(before);
  });
});

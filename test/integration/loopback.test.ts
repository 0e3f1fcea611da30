import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { request } from 'node:http';
import { connect, createServer } from 'node:net';
import { text } from 'node:stream/consumers';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { freePort, listenOnFreePort } from '../../demo/ports.ts';
import { send } from '../../main/http.ts';
import { handOff } from '../../main/loopback/hand-off.ts';
import { listenOnLoopback } from '../../main/loopback/listener.ts';
import { SettingsFile } from '../../main/settings.ts';
import { LOOPBACK_PATHS } from '../../protocol/agent-channels.ts';
import { scratchFolder } from '../support/scratch.ts';

const SERVER = 'https://login.example.edu';
const CHALLENGE = 'c'.repeat(60);
const MESSAGE = JSON.stringify({ challenge: CHALLENGE });
const PROVED = { status: 'proved', code: 'k'.repeat(43) };
const ALLOW_ORIGIN = 'access-control-allow-origin';

const onLinux = process.platform === 'linux';
const canBeStranger = onLinux && process.geteuid() === 0;

const CLIENT = `
  const [url, origin, body] = process.argv.slice(1);
  fetch(url, { method: 'POST', headers: { origin }, body, redirect: 'manual' }).then((answer) =>
    console.log(answer.status, answer.headers.get('${ALLOW_ORIGIN}')));
`;

/** The status and CORS header that another process gets. Only root can make it another user's. */
async function askFromProcess(url, { stranger }) {
  const user = stranger ? { uid: 65534, gid: 65534 } : {};
  const child = spawn(process.execPath, ['-e', CLIENT, url, SERVER, MESSAGE], {
    cwd: '/',
    ...user,
  });
  const [output] = await Promise.all([text(child.stdout), once(child, 'exit')]);
  return output.trim();
}

async function listening(ports?) {
  const settings = new SettingsFile(scratchFolder());
  settings.add('servers', SERVER);
  const login = vi.fn(async (_origin, _challenge, _signal) => PROVED);
  const parts = { isEnrolled: (origin) => settings.isEnrolled(origin), login };
  const listener = await listenOnLoopback(parts, ports ?? [await freePort()]);
  onTestFinished(() => listener?.close());

  const address = `http://127.0.0.1:${listener?.port}`;
  async function ask({ path = LOOPBACK_PATHS.login, body = MESSAGE, ...options } = {}) {
    const sent = { method: 'POST', headers: { origin: SERVER }, agent: false, ...options };
    const [response] = await once(request(address + path, sent).end(body), 'response');
    return { status: response.statusCode, headers: response.headers, body: await text(response) };
  }
  return { listener, settings, login, address, ask };
}

async function takenPort() {
  const holder = createServer();
  onTestFinished(() => void holder.close());
  return listenOnFreePort(holder);
}

const corsHeaders = ({ headers }) =>
  Object.keys(headers).filter((name) => name.startsWith('access-control-'));

describe('the loopback listener', () => {
  test('greets an enrolled page, and gives it the outcome of its login', async () => {
    const { ask, login } = await listening();
    const greeting = await ask({ path: LOOPBACK_PATHS.hello, body: '{}' });
    expect(JSON.parse(greeting.body)).toEqual({ agent: 'tapgate', protocol: 1 });
    expect(login).not.toHaveBeenCalled();

    const { headers, body } = await ask();
    expect(JSON.parse(body)).toEqual(PROVED);
    expect(headers).toMatchObject({ [ALLOW_ORIGIN]: SERVER, 'cache-control': 'no-store' });
    expect(login.mock.calls).toEqual([[SERVER, CHALLENGE, expect.any(AbortSignal)]]);
  });

  test.each([
    ['a foreign Origin', () => ({ origin: 'https://look-alike.example' })],
    ['an Origin that only begins like the server’s', () => ({ origin: `${SERVER}.example` })],
    ['the server’s name over plain HTTP', () => ({ origin: 'http://login.example.edu' })],
    ['a missing Origin', () => ({})],
    ['a null Origin', () => ({ origin: 'null' })],
    ['a rebinding Host', (port) => ({ origin: SERVER, host: `rebound.example:${port}` })],
  ])('refuses %s, and does not let the page read why', async (_which, headersFor) => {
    const { ask, login, listener } = await listening();
    const headers = headersFor(listener.port);
    for (const options of [{}, { method: 'OPTIONS', body: '' }, { path: LOOPBACK_PATHS.hello }]) {
      const answer = await ask({ headers, ...options });
      expect([answer.status, corsHeaders(answer)]).toEqual([403, []]);
    }
    expect(login).not.toHaveBeenCalled();
  });

  test('refuses a server as soon as it is removed', async () => {
    const { ask, login, settings } = await listening();
    expect((await ask()).status).toBe(200);
    settings.remove('servers', SERVER);
    const answer = await ask();
    expect([answer.status, corsHeaders(answer)]).toEqual([403, []]);
    expect(login).toHaveBeenCalledOnce();
  });

  test('answers a preflight, private network included, without starting a login', async () => {
    const { ask, login } = await listening();
    expect(await ask({ method: 'OPTIONS', body: '' })).toMatchObject({
      status: 204,
      headers: {
        [ALLOW_ORIGIN]: SERVER,
        'access-control-allow-methods': 'POST',
        'access-control-allow-headers': 'content-type',
        'access-control-allow-private-network': 'true',
      },
    });
    expect(login).not.toHaveBeenCalled();
  });

  test.each([
    ['an oversized body', 413, { body: MESSAGE.padEnd(16 * 1024 + 1) }],
    [
      'a body of no stated size',
      413,
      { headers: { origin: SERVER, 'transfer-encoding': 'chunked' } },
    ],
    ['broken JSON', 400, { body: MESSAGE.slice(0, -1) }],
    ['JSON that is no message', 400, { body: 'null' }],
    ['a malformed challenge', 400, { body: JSON.stringify({ challenge: `${CHALLENGE}/..` }) }],
    ['a GET', 405, { method: 'GET', body: '' }],
    ['an unknown path', 404, { path: '/v1/sign' }],
  ])('answers %s with %i, and carries on', async (_what, status, options) => {
    const { ask, login } = await listening();
    expect((await ask(options)).status).toBe(status);
    expect(login).not.toHaveBeenCalled();
    expect((await ask()).status).toBe(200);
  });

  test('serves the processes of its own user only', async () => {
    const { address, login } = await listening();
    const url = address + LOOPBACK_PATHS.login;
    expect(await askFromProcess(url, { stranger: false })).toBe(`200 ${SERVER}`);
    if (canBeStranger) expect(await askFromProcess(url, { stranger: true })).toBe('403 null');
    expect(login).toHaveBeenCalledOnce();
  });

  test('takes the next port when one is held, and none when all are', async () => {
    const [taken, free] = [await takenPort(), await freePort()];
    const { listener, ask } = await listening([taken, free]);
    expect(listener.port).toBe(free);
    expect((await ask()).status).toBe(200);
    expect((await listening([taken, free])).listener).toBeUndefined();
  });

  test('calls a login off when its tab is closed', async () => {
    const { ask, login } = await listening();
    login.mockImplementation((_origin, _challenge, signal) => once(signal, 'abort'));
    const tab = new AbortController();
    const asking = ask({ signal: tab.signal });
    await expect.poll(() => login.mock.lastCall?.[2].aborted).toBe(false);
    tab.abort();
    await expect(asking).rejects.toThrow(/aborted/);
    await expect.poll(() => login.mock.lastCall[2].aborted).toBe(true);
  });
});

// Elsewhere the browser is simply given the address.
describe.runIf(onLinux)('handing a code to the browser', () => {
  const target = `${SERVER}/login/complete?code=${PROVED.code}`;

  async function handingOff() {
    const browse = vi.fn(async (_address) => {});
    const finished = handOff(target, browse);
    await expect.poll(() => browse).toHaveBeenCalledOnce();
    return { finished, url: new URL(browse.mock.lastCall[0]) };
  }

  test('keeps the code out of the browser’s arguments, and redirects once', async () => {
    const { url, finished } = await handingOff();
    expect(url.href).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/$/);
    expect(await send(url)).toMatchObject({ status: 303, headers: { location: target } });
    await finished;
    await expect(send(url)).rejects.toThrow(/cannot be reached/);
  });

  test('redirects only one of several simultaneous requests', async () => {
    const { url, finished } = await handingOff();
    const sockets = Array.from({ length: 16 }, () => connect(Number(url.port), url.hostname));
    await Promise.all(sockets.map((socket) => once(socket, 'connect')));
    const answers = sockets.map((socket) => {
      socket.write(`GET / HTTP/1.1\r\nhost: ${url.host}\r\nconnection: close\r\n\r\n`);
      return text(socket).catch(() => '');
    });
    await finished;
    expect((await Promise.all(answers)).filter((one) => one.includes(target))).toHaveLength(1);
  });

  test('refuses a wrong Host and another user, and still waits for the browser', async () => {
    const { url, finished } = await handingOff();
    const rebound = await send(url, { headers: { host: `rebound.example:${url.port}` } });
    expect([rebound.status, rebound.headers.location]).toEqual([403, undefined]);
    if (canBeStranger) expect(await askFromProcess(url.href, { stranger: true })).toBe('403 null');
    expect((await send(url)).headers.location).toBe(target);
    await finished;
  });

  test('fails, and stops listening, when the browser cannot be started', async () => {
    const browse = vi.fn().mockRejectedValue(new Error('No browser.'));
    await expect(handOff(target, browse)).rejects.toThrow('No browser.');
    await expect(send(new URL(browse.mock.lastCall[0]))).rejects.toThrow(/cannot be reached/);
  });
});

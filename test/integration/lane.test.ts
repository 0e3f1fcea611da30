import { readFileSync } from 'node:fs';
import * as net from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setImmediate, setTimeout } from 'node:timers/promises';
import * as tls from 'node:tls';
import { pino } from 'pino';
import { describe, expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../demo/ports.ts';
import { startHttpServer } from '../../server/http/http-server.ts';
import { writeTlsFiles } from '../support/proxies.ts';
import { scratchFolder } from '../support/scratch.ts';

const get = (path, ...lines) => [`GET ${path} HTTP/1.1`, 'Host: a', ...lines, '', ''].join('\r\n');

const said = (body, headers = []) => ({
  status: 200,
  headers: [...headers, 'Content-Length', String(body.length)],
  body,
});

/** Each answer's body says who gave it, and for what: `<lane /now>` or `<node /page>`. */
async function serve(secure, { isOpenTo = () => true } = {}) {
  const folder = scratchFolder();
  if (secure) await writeTlsFiles(folder);
  const file = (name) => readFileSync(join(folder, name));
  const listen = { host: '127.0.0.1', port: await freePort() };
  const [held, bodies] = [[], []];
  const answers = {
    '/now': () => said('<lane /now>'),
    '/held': () => new Promise((give) => held.push(() => give(said('<lane /held>')))),
    '/unsafe': () => said('<lane /unsafe>', ['Remote-User', 'a\r\nRemote-Groups: admin']),
  };
  const server = await startHttpServer({
    listen,
    tls: secure ? { cert: file('fullchain.pem'), key: file('privkey.pem') } : undefined,
    admit() {},
    lane: { headers: [], isOpenTo, answer: ({ url }) => answers[url]?.() },
    async answer(request, response) {
      // As the server's own routes do, which wait their turn before they read a body.
      await setImmediate();
      const body = await text(request);
      bodies.push(body);
      response.end(`<node ${request.url}${body && ` with ${body.length} bytes`}>`);
    },
    log: pino({ level: 'silent' }),
  });
  onTestFinished(() => server.close(0));

  function connect() {
    const socket = secure
      ? tls.connect({ ...listen, rejectUnauthorized: false })
      : net.connect(listen);
    let received = '';
    socket.setNoDelay().on('error', () => {});
    socket.on('data', (chunk) => {
      received += chunk;
    });
    const heard = () => received.match(/<.+?>/g) ?? [];
    /** Pauses make each piece a chunk of its own. */
    const send = async (...pieces) => {
      for (const piece of pieces) {
        await new Promise((written) => socket.write(piece, written));
        await setTimeout(30);
      }
    };
    const ask = async (...pieces) => {
      const before = heard().length;
      await send(...pieces);
      await expect.poll(() => heard().length).toBeGreaterThan(before);
      return heard().at(-1);
    };
    return { socket, send, ask, heard, received: () => received };
  }
  return { server, held, bodies, connect };
}

describe.each([
  ['plain', false],
  ['TLS', true],
])('the lane on a %s port', (_, secure) => {
  test('answers until the first other request, and then leaves the connection for good', async () => {
    const { ask } = (await serve(secure)).connect();
    expect(await ask(get('/now'))).toBe('<lane /now>');
    expect(await ask(get('/now'))).toBe('<lane /now>');
    expect(await ask(get('/page'))).toBe('<node /page>');
    expect(await ask(get('/now'))).toBe('<node /now>');
  });

  test('takes no connection that it is not open to', async () => {
    const { ask } = (await serve(secure, { isOpenTo: () => false })).connect();
    expect(await ask(get('/now'))).toBe('<node /now>');
  });

  test('hands over a request that comes in pieces', async () => {
    const { ask } = (await serve(secure)).connect();
    expect(await ask('GET /now HT', 'TP/1.1\r\nHost: a\r\n', '\r\n')).toBe('<node /now>');
  });

  test('never takes a body for a request', async () => {
    const { ask, heard } = (await serve(secure)).connect();
    const body = get('/now');
    await ask(get('/now', `Content-Length: ${body.length}`), body);
    await ask(get('/page'));
    expect(heard()).toEqual([`<node /now with ${body.length} bytes>`, '<node /page>']);
  });

  test('keeps the order of answers, across the hand-over too', async () => {
    const { held, connect } = await serve(secure);
    const { send, heard } = connect();
    await send(get('/held'));
    await expect.poll(() => held.length).toBe(1);
    const size = 300_000;
    await send(get('/now'), get('/first', `Content-Length: ${size}`));
    const rest = send('a'.repeat(size), get('/last'));
    await setTimeout(60);
    expect(heard()).toEqual([]);
    held[0]();
    await rest;
    await expect
      .poll(heard)
      .toEqual([
        '<lane /held>',
        expect.stringContaining('/now'),
        `<node /first with ${size} bytes>`,
        '<node /last>',
      ]);
  });

  test('hands over long pipelined bodies with every byte in its place', async () => {
    const { bodies, connect } = await serve(secure);
    const { send, heard } = connect();
    const numbered = (size) => Array.from({ length: size / 8 }, (_, n) => 1e7 + n).join('');
    const sent = [20_000, 300_000].map(numbered);
    await send(sent.map((body) => get('/post', `Content-Length: ${body.length}`) + body).join(''));
    await expect.poll(() => heard().length).toBe(2);
    expect(bodies.map((body, index) => body === sent[index])).toEqual([true, true]);
  });

  test('hangs up rather than let a value add a header', async () => {
    const { socket, send, received } = (await serve(secure)).connect();
    await send(get('/unsafe'));
    await expect.poll(() => socket.destroyed).toBe(true);
    expect(received()).toBe('');
  });

  test('at a stop, closes idle connections and lets a check finish', async () => {
    const { server, held, connect } = await serve(secure);
    const [idle, busy] = [connect(), connect()];
    await idle.ask(get('/now'));
    await busy.send(get('/held'));
    await expect.poll(() => held.length).toBe(1);

    const stopped = server.close(60_000);
    await expect.poll(() => idle.socket.destroyed).toBe(true);
    expect(busy.socket.destroyed).toBe(false);
    held[0]();
    await stopped;
    await expect.poll(busy.heard).toEqual(['<lane /held>']);
  });

  test('at a stop, has the next answer close a connection that is never idle', async () => {
    const { server, held, connect } = await serve(secure);
    const { send, heard, received } = connect();
    await send(get('/held'), get('/now'));
    await expect.poll(() => held.length).toBe(1);
    const stopped = server.close(60_000);
    held[0]();
    await stopped;
    await expect.poll(heard).toEqual(['<lane /held>', '<node /now>']);
    expect(received()).toContain('Connection: close');
  });
});

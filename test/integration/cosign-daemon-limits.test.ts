import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { pino } from 'pino';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createOlderServers } from '../../demo/older-servers.ts';
import { freePort } from '../../demo/ports.ts';
import { startLineServer } from '../../server/gateways/lines/server.ts';
import { LineClient } from '../support/cosign.ts';
import { scratchFolder } from '../support/scratch.ts';

async function serve(options = {}, answer = (line) => `got ${line}`) {
  const port = await freePort();
  const server = await startLineServer({
    listen: { host: '127.0.0.1', port },
    ...{ maxConnections: 10, maxLineBytes: 100, idleMs: 60_000, log: pino({ enabled: false }) },
    serve: () => ({ answer, refusal: (fault) => fault }),
    ...options,
  });
  onTestFinished(() => server.close());
  return () => LineClient.open(port);
}

async function certificates() {
  const { tls } = (await createOlderServers(scratchFolder(), 80)).settings.cosign;
  return {
    ca: tls.clientCa,
    tls: { cert: readFileSync(tls.certificate), key: readFileSync(tls.key) },
  };
}

describe('the line server', () => {
  test.each([
    ['overlong', 'x'.repeat(101)],
    ['overlong', 'x'.repeat(1_000_000)],
    ['binary', '\x16\x03\x01'],
    ['binary', 'a\rb\n'],
  ])('refuses %s input without waiting for more (%#)', async (fault, sent) => {
    const open = await serve();
    const [client, bystander] = [await open(), await open()];
    client.socket.write(sent);
    expect([await client.line(), await client.line()]).toEqual([fault, undefined]);
    expect(await bystander.ask('a')).toBe('got a');
  });

  test('keeps replies in order, also for a client that has finished sending', async () => {
    const open = await serve({}, (line) => (line % 100 === 0 ? sleep(5, line) : line));
    const client = await open();
    const lines = Array.from({ length: 1000 }, (_, place) => String(place));
    client.socket.end(`${lines.join('\n')}\n`);
    for (const line of [...lines, undefined]) expect(await client.line()).toBe(line);
  });

  test('says so and hangs up when an answer fails', async () => {
    const client = await (await serve({}, () => Promise.reject(new Error('no store'))))();
    expect([await client.ask('a\r\nb'), await client.line()]).toEqual(['failed', undefined]);
  });

  test('refuses one connection too many, until another has left', async () => {
    const open = await serve({ maxConnections: 1 });
    const first = await open();
    expect(await (await open()).line()).toBe('busy');
    expect(await first.ask('a')).toBe('got a');
    first.socket.destroy();
    await expect.poll(async () => (await open()).ask('a')).toBe('got a');
  });

  test('gives a stranger’s place to a newcomer, but never a real client’s', async () => {
    const { ca, tls } = await certificates();
    const open = await serve({ tls, maxConnections: 2 });
    const real = await open();
    await real.secure({ ca });
    const stranger = await open();
    await sleep(1100);
    const newcomer = await open();
    await newcomer.secure({ ca });
    expect([await real.ask('a'), await newcomer.ask('b'), await stranger.line()]).toEqual([
      'got a',
      'got b',
      undefined,
    ]);
    real.socket.destroy();
    await expect.poll(async () => (await open()).secure({ ca }).then(() => true)).toBe(true);
  });

  test('drops a stalled handshake, and a client that talks but never starts one', async () => {
    const { tls } = await certificates();
    const answer = (line) =>
      line === 'TLS' ? { kind: 'start-tls', line: 'go', next: () => 'in' } : line;
    const open = await serve({ tls: { ...tls, onRequest: true }, stallMs: 500 }, answer);
    const [stalled, garbled, talker] = [await open(), await open(), await open()];
    for (const client of [stalled, garbled]) expect(await client.ask('TLS')).toBe('go');
    stalled.socket.write('\x16\x03');
    garbled.socket.write('this is no handshake');
    while (await talker.ask('a')) await sleep(20);
    expect([await stalled.line(), await garbled.line()]).toEqual([undefined, undefined]);
  });

  test('drops a line that trickles, long before a client that rests', async () => {
    const open = await serve({ stallMs: 300, idleMs: 3000, maxLineBytes: 10_000 });
    const [slow, resting, gone] = [await open(), await open(), await open()];
    const drip = setInterval(() => slow.socket.write('x'), 20);
    expect(await slow.line()).toBeUndefined();
    clearInterval(drip);
    expect(await resting.ask('a')).toBe('got a');
    expect(await gone.line()).toBeUndefined();
  });

  test('stops answering a client that never reads, and then drops it', async () => {
    let answered = 0;
    const open = await serve({ stallMs: 1000 }, () => String(answered++).padEnd(10_000));
    const [deaf, bystander] = [await open(), await open()];
    const closed = once(deaf.socket, 'close').catch(() => {});
    deaf.release().pause().write('a\n'.repeat(20_000_000));
    expect(await bystander.ask('a')).toHaveLength(10_000);
    await closed;
    expect(answered).toBeLessThan(5000);
  });
});

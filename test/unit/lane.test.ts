import { createServer } from 'node:http';
import { Duplex } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { CHECK_HEADERS } from '../../server/gateways/forward-auth/forward-auth.ts';
import { requestReader, wireForm } from '../../server/http/lane-messages.ts';

const read = requestReader(CHECK_HEADERS);
const bytes = (text) => Buffer.from(text, 'latin1');
const get = (...lines) => bytes(['GET /auth/verify HTTP/1.1', ...lines, '', ''].join('\r\n'));

/** Every request that Node's own parser finds in those bytes, and any fault. */
async function readByNode(chunk) {
  const found = [];
  const server = createServer((request, response) => {
    const { method, url, headers } = request;
    const wanted = ['host', ...CHECK_HEADERS].filter((name) => name in headers);
    const picked = Object.fromEntries(wanted.map((name) => [name, headers[name]]));
    found.push({ method, url, headers: picked, keptAlive: response.shouldKeepAlive });
  }).on('clientError', (error) => found.push(error.code));
  const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
  server.emit('connection', socket);
  // A second request shows where Node thinks that the first one ends.
  socket.push(Buffer.concat([chunk, bytes('GET /next HTTP/1.1\r\nHost: next\r\n\r\n')]));
  await setImmediate();
  socket.destroy();
  return found;
}

const name = fc
  .constantFrom(...CHECK_HEADERS, 'accept', 'x_other', 'user-agent', '__proto__', 'constructor')
  .chain((text) => fc.mixedCase(fc.constant(text)));
const value = fc.string({ unit: fc.constantFrom(...'ab=;:,/ \xe9\xa0\x85'), maxLength: 8 });
const framing = fc.constantFrom(
  ...['Connection: keep-alive', 'Connection: Keep-Alive', 'Connection: close', 'Upgrade: h2c'],
  ...['Content-Length: 4', 'Transfer-Encoding: chunked', 'Expect: 100-continue', 'Host: b'],
  'Proxy-Connection: close',
);
const line = fc.oneof(
  { weight: 8, arbitrary: fc.tuple(name, value).map((pair) => pair.join(': ')) },
  { weight: 1, arbitrary: framing },
);
const edit = fc.tuple(
  fc.nat(),
  fc.nat(2),
  fc.constantFrom('', ...'\r\n\t :\0\x7f\xffa#?', '\r\n', '\r\n ', '\r\n\r\n'),
);
const request = fc
  .tuple(fc.array(line, { maxLength: 4 }), fc.array(edit, { maxLength: 2 }))
  .map(([lines, edits]) =>
    edits.reduce(
      (text, [at, cut, put]) =>
        text.slice(0, at % text.length) + put + text.slice((at % text.length) + cut),
      get('Host: a', ...lines).toString('latin1'),
    ),
  );

describe('the reader', () => {
  test('never reads a check otherwise than Node does', async () => {
    let taken = 0;
    await fc.assert(
      fc.asyncProperty(request, async (text) => {
        const ours = read(bytes(text));
        if (!ours) return;
        taken++;
        expect(await readByNode(bytes(text))).toEqual([
          { method: 'GET', keptAlive: true, ...ours },
          expect.objectContaining({ url: '/next' }),
        ]);
      }),
      { numRuns: 5000 },
    );
    expect(taken).toBeGreaterThan(1000);
  });

  test.each([
    ['no host', get('Cookie: a')],
    ['a header that it needs, twice', get('Host: a', 'Cookie: a', 'cookie: b')],
    ['a folded line', get('Host: a', 'Cookie: a', ' b')],
    ['half a request', get('Host: a').subarray(0, -1)],
    ['two requests', Buffer.concat([get('Host: a'), get('Host: a')])],
    ['a line feed after the end', Buffer.concat([get('Host: a'), bytes('\n')])],
    ['HTTP/1.0', bytes('GET /auth/verify HTTP/1.0\r\nHost: a\r\n\r\n')],
    ['another method', bytes('HEAD /auth/verify HTTP/1.1\r\nHost: a\r\n\r\n')],
    ['more than 16 kB', get('Host: a', `Cookie: ${'a'.repeat(16 * 1024)}`)],
    ['more than 100 headers', get('Host: a', ...Array(100).fill('Accept: a'))],
  ])('leaves %s to Node', (_, chunk) => {
    expect(read(chunk)).toBeUndefined();
  });
});

test.each(['a\r\nRemote-User: root', 'a\n', 'a\0', '\u010a'])('no answer holds %j', (text) => {
  const answer = { status: 200, headers: ['Remote-User', text], body: '' };
  expect(() => wireForm(answer, '')).toThrow('Remote-User holds a forbidden character');
});

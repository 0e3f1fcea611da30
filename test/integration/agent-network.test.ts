import dns from 'node:dns';
import { once } from 'node:events';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import * as http from 'node:http';
import * as https from 'node:https';
import * as net from 'node:net';
import { join } from 'node:path';
import * as tls from 'node:tls';
import {
  afterAll,
  afterEach,
  beforeAll,
  beforeEach,
  describe,
  expect,
  onTestFinished,
  test,
  vi,
} from 'vitest';
import { freePort, listenOnFreePort } from '../../demo/ports.ts';
import { send } from '../../main/http.ts';
import { routeBy } from '../../main/network/connection.ts';
import { routesFromList } from '../../main/network/proxy-list.ts';
import { routesFromVariables } from '../../main/network/proxy-variables.ts';
import { describeWith } from '../support/components.ts';
import { NAMESPACES, OWN_MOUNTS } from '../support/namespaces.ts';
import { privateAuthority } from '../support/private-ca.ts';
import { run, TAPGATE } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { INSIDE, startTinyproxy, TINYPROXY } from '../support/tinyproxy.ts';

const DAY = 86_400_000;
const VARIABLES = ['https_proxy', 'all_proxy', 'no_proxy', 'ssl_cert_file', 'node_extra_ca_certs'];
const NOT_FOUND = 'its name is not found';

let authority;
let lookup;
beforeAll(async () => {
  authority = await privateAuthority();
});
beforeEach(() => {
  for (const name of VARIABLES) vi.stubEnv(name, '').stubEnv(name.toUpperCase(), '');
  vi.stubEnv('SSL_CERT_FILE', authority.file);
  routeBy(routesFromVariables);
  // This process knows no name, so every attempt to go directly shows, and none leaves the machine.
  const real = dns.lookup;
  lookup = vi.fn((done) => done(Object.assign(new Error(), { code: 'ENOTFOUND' })));
  vi.spyOn(dns, 'lookup').mockImplementation((name, ...rest) =>
    net.isIP(name) ? real(name, ...rest) : process.nextTick(lookup, rest.at(-1)),
  );
});
afterEach(() => {
  vi.useRealTimers().unstubAllEnvs().restoreAllMocks();
});

async function listening(server) {
  server.on('connection', (socket) => {
    socket.on('error', () => {});
    onTestFinished(() => socket.destroy());
  });
  onTestFinished(() => server.close());
  return listenOnFreePort(server);
}

function echo(request, response) {
  const { headers, socket } = request;
  response.setHeader('seen', JSON.stringify({ ...headers, servername: socket.servername }));
  request.pipe(response);
}

async function webServer(options?) {
  const port = await listening(https.createServer(await authority.issue(options), echo));
  const at = (name) => new URL(`https://${name}:${port}/`);
  return { port, at, inside: at(INSIDE), local: at('login.localhost') };
}

/** Sets a proxy whose every tunnel leads to `port`. The list fills with what it is asked for. */
async function tunnelAllTo(port) {
  const asked = [];
  const proxy = http.createServer().on('connect', ({ url }, client) => {
    asked.push(url);
    client.write('HTTP/1.1 200 OK\r\n\r\n');
    client.pipe(net.connect(port, '127.0.0.1')).pipe(client);
  });
  vi.stubEnv('https_proxy', `127.0.0.1:${await listening(proxy)}`);
  return asked;
}

const failureOf = (url) => send(url).then(expect.unreachable, ({ message }) => message);

describe('trusted CAs', () => {
  test.each(['SSL_CERT_FILE', 'NODE_EXTRA_CA_CERTS'])(
    'come from %s, as it is now',
    async (name) => {
      const { local } = await webServer();
      const file = join(scratchFolder(), 'ca.pem');
      vi.stubEnv('SSL_CERT_FILE', '');
      expect(await failureOf(local)).toMatch(
        /not trusted\)\. Ask your administrator to add its CA/,
      );
      vi.stubEnv(name, file);
      expect(await failureOf(local)).toContain(`${name} names ${file}, where no PEM certificate`);
      copyFileSync(authority.file, file);
      expect((await send(local)).status).toBe(200);
    },
  );

  test('count even under NODE_TLS_REJECT_UNAUTHORIZED=0', async () => {
    const { port, local, inside } = await webServer();
    vi.stubEnv('SSL_CERT_FILE', '').stubEnv('NODE_TLS_REJECT_UNAUTHORIZED', '0');
    expect(await failureOf(local)).toContain('not trusted');
    await tunnelAllTo(port);
    expect(await failureOf(inside)).toContain('not trusted');
    vi.stubEnv('https_proxy', local.origin);
    expect(await failureOf(inside)).toMatch(/the proxy \S+ failed: .*not trusted/);
  });

  test('are read past a damaged one', async () => {
    const file = join(scratchFolder(), 'ca.pem');
    const damaged = '-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n';
    writeFileSync(file, damaged + readFileSync(authority.file, 'utf8'));
    vi.stubEnv('SSL_CERT_FILE', file);
    expect((await send((await webServer()).local)).status).toBe(200);
  });

  describeWith(NAMESPACES, 'of the distribution', () => {
    test.each([
      '/etc/ssl/certs/ca-certificates.crt',
      '/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem',
    ])('come from %s', async (bundle) => {
      const { local } = await webServer();
      const script = `mount -t tmpfs none /etc && install -D "$0" ${bundle} && exec "$@"`;
      const command = ['sh', '-c', script, authority.file, process.execPath, TAPGATE];
      const env = { SSL_CERT_FILE: '', TAPGATE_AGENT_DIR: scratchFolder() };
      const result = await run('unshare', [...OWN_MOUNTS, ...command, 'login', local.href], {
        env,
      });
      expect(result).toMatchObject({ code: 0 });
    });
  });
});

describe('a failure is named:', () => {
  test.each([
    [{ notBefore: new Date(0), notAfter: new Date(Date.now() - DAY) }, /has expired.*clock/],
    [{ notBefore: new Date(Date.now() + DAY) }, /not valid yet.*clock/],
    [{ dnsNames: ['other.localhost'] }, /for another name.*Check the address/],
  ])('a certificate with %j', async (options, words) => {
    expect(await failureOf((await webServer(options)).local)).toMatch(words);
  });

  test('an unknown name, a closed port and a port without TLS', async () => {
    const plain = await listening(http.createServer(echo));
    expect(await failureOf(new URL(`https://${INSIDE}`))).toContain(NOT_FOUND);
    expect(await failureOf(new URL(`https://localhost:${await freePort()}`))).toMatch(/nothing li/);
    expect(await failureOf(new URL(`https://localhost:${plain}`))).toContain('no TLS');
  });

  test.each([
    ['server', (port) => `https://localhost:${port}`, /reached \(no answer in time/],
    ['proxy', () => `https://${INSIDE}`, /the proxy \S+ failed: no answer in time/],
  ])('a silent %s', async (_what, address, words) => {
    const silent = net.createServer();
    const port = await listening(silent);
    vi.stubEnv('https_proxy', `127.0.0.1:${port}`);
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    const failure = failureOf(new URL(address(port)));
    await once(silent, 'connection');
    vi.runAllTimers();
    expect(await failure).toMatch(words);
  });

  test('a server that is not found without a proxy, with where to set one', async () => {
    const url = new URL(`https://${INSIDE}`);
    expect(await failureOf(url)).toContain('set https_proxy');
    routeBy(() => routesFromList('DIRECT'));
    expect(await failureOf(url)).toContain('network settings');
  });

  test.each([
    ['hangs up', '', /the proxy \S+ failed: ECONNRESET/],
    [
      'is something else',
      'SSH-2.0-OpenSSH\r\n',
      /the proxy \S+ failed: it does not answer in HTTP/,
    ],
    ['drops the tunnel', 'HTTP/1.1 200 OK\r\n\r\n', /reached \((ECONNRESET|EPIPE)\)/],
  ])('a proxy that %s', async (_what, answer, words) => {
    const proxy = net.createServer((socket) => socket.once('data', () => socket.end(answer)));
    vi.stubEnv('https_proxy', `127.0.0.1:${await listening(proxy)}`);
    expect(await failureOf(new URL(`https://${INSIDE}`))).toMatch(words);
  });

  test('proxy settings that never answer', async () => {
    routeBy(() => new Promise(() => {}));
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    const failure = failureOf(new URL(`https://${INSIDE}`));
    vi.runAllTimers();
    expect(await failure).toContain('the proxy settings gave no answer');
  });
});

test('a server on port 443 is asked for by its name alone', async () => {
  const { port } = await webServer();
  const asked = await tunnelAllTo(port);
  const { headers } = await send(new URL(`https://${INSIDE}`));
  expect([asked, JSON.parse(headers.seen).host]).toEqual([[`${INSIDE}:443`], INSIDE]);
});

describeWith(TINYPROXY, 'behind tinyproxy', () => {
  let open;
  let guarded;
  beforeAll(async () => {
    [open, guarded] = await Promise.all([
      startTinyproxy(),
      startTinyproxy('BasicAuth me sesame', 'ConnectPort 443'),
    ]);
  });
  afterAll(() => Promise.all([open?.stop(), guarded?.stop()]));

  const useList = (list) => routeBy(() => routesFromList(list));

  test('the server gets the request, and the proxy only its name', async () => {
    const { inside, port } = await webServer();
    const proxy = await startTinyproxy('BasicAuth me sesame');
    onTestFinished(proxy.stop);
    vi.stubEnv('HTTPS_PROXY', `http://me:sesame@${proxy.host}`);
    const { body, headers } = await send(new URL('/private', inside), { body: 'a proof' });
    expect(body).toBe('a proof');
    expect(JSON.parse(headers.seen)).toMatchObject({ host: inside.host, servername: INSIDE });
    expect(headers.seen).not.toContain('authorization');
    await expect.poll(proxy.log).toContain(`CONNECT ${INSIDE}:${port} `);
    expect(proxy.log()).not.toContain('private');
    expect(lookup).not.toHaveBeenCalled();
  });

  test('the server’s certificate is still checked', async () => {
    const { inside, at } = await webServer();
    vi.stubEnv('https_proxy', open.host);
    expect(await failureOf(at('other.tapgate.test'))).toContain('for another name');
    vi.stubEnv('SSL_CERT_FILE', '');
    expect(await failureOf(inside)).toContain('not trusted');
  });

  test('the proxy itself may be behind TLS', async () => {
    const { inside } = await webServer();
    const front = tls.createServer(
      await authority.issue({ dnsNames: ['proxy.localhost'] }),
      (client) => client.pipe(net.connect(open.port, '127.0.0.1')).pipe(client),
    );
    const port = await listening(front);
    vi.stubEnv('https_proxy', `https://proxy.localhost:${port}`);
    expect((await send(inside)).status).toBe(200);
    vi.stubEnv('https_proxy', `https://wrong.localhost:${port}`);
    expect(await failureOf(inside)).toMatch(
      /proxy wrong\S+ failed: its certificate is for another/,
    );
  });

  test('this machine, and what no_proxy lists, are reached directly', async () => {
    const { inside, local } = await webServer();
    const plain = await listening(http.createServer(echo));
    vi.stubEnv('https_proxy', guarded.host).stubEnv('no_proxy', '.tapgate.test');
    expect((await send(local)).status).toBe(200);
    expect((await send(new URL(`http://127.0.0.1:${plain}`))).status).toBe(200);
    expect(await failureOf(inside)).toContain(NOT_FOUND);
  });

  test.each([
    ['', /wants a login: HTTP 407\)\. .*https_proxy/],
    ['me:barley@', /refused your name and password/],
    ['me:sesame@', /refused to connect to it: HTTP 403\)\. Ask your administrator/],
  ])('a refusal of "%s" is told without the password, and is final', async (login, words) => {
    const { inside } = await webServer();
    vi.stubEnv('https_proxy', `http://${login}${guarded.host}`);
    useList(`PROXY ${guarded.host};PROXY ${open.host};DIRECT`);
    const message = await failureOf(inside);
    expect(message).toMatch(words);
    expect(message).not.toMatch(/barley|sesame|bWU6/);
  });

  test('a server that the proxy cannot find is told apart from a proxy that is down', async () => {
    const { at, inside } = await webServer();
    vi.stubEnv('https_proxy', open.host);
    expect(await failureOf(at('unknown.tapgate.test'))).toContain('could not connect to it');
    vi.stubEnv('https_proxy', `me:sesame@127.0.0.1:${await freePort()}`);
    expect(await failureOf(inside)).toMatch(/\(the proxy 127\.0\.0\.1:\d+ failed: nothing listens/);
    expect(lookup).not.toHaveBeenCalled();
  });

  test('a list is tried in order, past proxies that are down', async () => {
    const { inside } = await webServer();
    const down = `PROXY 127.0.0.1:${await freePort()}`;
    useList(`${down};SOCKS5 127.0.0.1:${await freePort()};PROXY ${open.host};DIRECT`);
    expect((await send(inside)).status).toBe(200);
    useList(`${down};DIRECT`);
    expect(await failureOf(inside)).toMatch(
      /reached \(its name is not found.* directly because the proxy \S+ failed: nothing listens/,
    );
  });

  test('a silent proxy leaves time for the next', async () => {
    const { inside } = await webServer();
    const silent = net.createServer();
    useList(`PROXY 127.0.0.1:${await listening(silent)};PROXY ${open.host}`);
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    const answer = send(inside);
    await once(silent, 'connection');
    vi.advanceTimersToNextTimer();
    expect((await answer).status).toBe(200);
  });

  test('a SOCKS proxy is named, and never bypassed', async () => {
    useList(`SOCKS5 ${open.host};DIRECT`);
    expect(await failureOf(new URL(`https://${INSIDE}`))).toContain('cannot use: SOCKS5');
    expect(lookup).not.toHaveBeenCalled();
  });
});

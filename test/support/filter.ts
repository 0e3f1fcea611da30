import { once } from 'node:events';
import { createServer as createHttpServer, request } from 'node:http';
import { createServer } from 'node:net';
import { createSecureContext, TLSSocket } from 'node:tls';
import express from 'express';
import Fastify from 'fastify';
import { onTestFinished } from 'vitest';
import { createAuthority, issueCertificate } from '../../demo/pki.ts';
import { listenOnFreePort } from '../../demo/ports.ts';
import { cosignFilter, hubFilter } from '../../filter/index.ts';

export const ORIGIN = 'https://wiki.example.edu';
export const LOGIN = 'https://login.example.edu/login';
export const VALUE = 'a'.repeat(128);
export const BANNERS = {
  0: '220 COokie SIGNer ready',
  2: '220 2 Collaborative Web Single Sign-On',
  3: '220 2 Collaborative Web Single Sign-On [COSIGNv3 FACTORS=5 REKEY]',
};

const authority = await createAuthority({ name: 'Services' });
const ca = authority.certificate.toString();

export async function pemFor(name, purpose = 'server-auth', issuer = authority) {
  const { certificate, privateKey } = await issueCertificate(issuer, { name, purposes: [purpose] });
  return { cert: certificate.toString(), key: privateKey.export({ type: 'pkcs8', format: 'pem' }) };
}
const serverPem = await pemFor('daemon.example.edu');
const clientPem = await pemFor('wiki.example.edu', 'client-auth');

/**
 * A scripted daemon, or with `hub` a validation service. `reply` is a line, or a function from the
 * question and the socket to a line or to nothing.
 */
export async function startDaemon(reply, script = {}) {
  const {
    version = 3,
    pem = serverPem,
    hub = false,
    plainText = false,
    ready = '220 Ready',
  } = script;
  const sockets = [];
  const daemon = { reply, asked: [], starts: [], clients: [], sockets };

  function serve(socket) {
    socket.on('error', () => {});
    socket.on('data', async (data) => {
      const line = String(data).trimEnd();
      daemon.asked.push(line);
      daemon.clients.push(socket.getPeerCertificate?.()?.subject?.CN);
      const answer =
        typeof daemon.reply === 'function' ? await daemon.reply(line, socket) : daemon.reply;
      if (typeof answer === 'string') socket.write(`${answer}\r\n`);
    });
    return socket;
  }
  const secureContext = createSecureContext({ ...pem, ca });
  const secure = (socket) =>
    serve(new TLSSocket(socket, { isServer: true, secureContext, requestCert: !hub }));

  const server = createServer((socket) => {
    sockets.push(socket.on('error', () => {}));
    if (hub) return plainText ? serve(socket) : secure(socket);
    socket.write(`${BANNERS[version]}\r\n`);
    socket.once('data', (data) => {
      daemon.starts.push(String(data).trimEnd());
      socket.write(`${ready}\r\n`);
      const tls = secure(socket);
      if (version) tls.once('secure', () => tls.write('221 TLS started\r\n'));
    });
  });
  const port = await listenOnFreePort(server);
  const stop = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(stop);
  return Object.assign(daemon, {
    stop,
    address: { host: '127.0.0.1', port, name: 'daemon.example.edu' },
  });
}

const whoami = ({ identity }, response) => {
  response.setHeader('content-type', 'application/json');
  response.end(JSON.stringify(identity ?? null));
};

/** Request listeners for a site that answers every address with the identity that it was given. */
export const FRAMEWORKS = {
  http: (filter) => (incoming, response) =>
    filter(incoming, response, () => whoami(incoming, response)),
  express: (filter) => express().use(filter).use(whoami),
  async fastify(filter) {
    const app = Fastify().addHook('onRequest', filter.fastify);
    app.all('/*', async ({ identity }) => identity ?? null);
    await app.ready();
    return app.routing;
  },
};

export async function serveSite(filter, framework = FRAMEWORKS.http, port?) {
  const server = createHttpServer(await framework(filter));
  if (port) await once(server.listen(port, '127.0.0.1'), 'listening');
  const listening = port ?? (await listenOnFreePort(server));
  onTestFinished(() => {
    server.close().closeAllConnections();
    filter.close();
  });
  return listening;
}

async function startSite(makeFilter, cookie, daemons, options, framework) {
  const errors = [];
  const servers = daemons.map(({ address }) => address);
  const onError = ({ message }) => errors.push(message);
  const filter = makeFilter({ origin: ORIGIN, loginUrl: LOGIN, servers, onError, ...options });
  const port = await serveSite(filter, framework);

  /** The path is sent as it is written. */
  async function get(path = '/', { method = 'GET', ...headers } = {}) {
    const outgoing = request({
      host: '127.0.0.1',
      port,
      path,
      method,
      headers: { cookie, ...headers },
    });
    const [response] = await once(outgoing.end(), 'response');
    const body = Buffer.concat(await response.toArray()).toString();
    const {
      statusCode: status,
      headers: { location, 'set-cookie': [setCookie] = [] },
    } = response;
    return {
      status,
      location,
      setCookie,
      body,
      identity: status === 200 ? JSON.parse(body) : undefined,
    };
  }
  return { get, errors, status: async (...args) => (await get(...args)).status };
}

export const COSIGN_OPTIONS = { service: 'wiki', tls: { ca, ...clientPem } };

export const cosignSite = (daemons, options = {}, framework?) =>
  startSite(
    cosignFilter,
    `cosign-wiki=${VALUE}`,
    daemons,
    { ...COSIGN_OPTIONS, ...options },
    framework,
  );

export const hubSite = (daemons, options = {}, framework?) =>
  startSite(
    hubFilter,
    'umnAuthV2=ab+/cd==',
    daemons,
    { ...(!options.plainText && { tls: { ca } }), ...options },
    framework,
  );

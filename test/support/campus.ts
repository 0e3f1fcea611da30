import { sign } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { addUser, createOrganisation } from '../../demo/organisation.ts';
import { freePort, listenOnFreePort } from '../../demo/ports.ts';
import { sampleProxy } from '../../demo/sample-proxy.ts';
import { send } from '../../main/http.ts';
import { SERVER_PATHS } from '../../protocol/agent-channels.ts';
import { loginMessage } from '../../protocol/login-message.ts';
import { openDatabase } from '../../server/database.ts';
import { startServer } from '../../server/server.ts';
import { isPostgresUrl } from '../../server/store/location.ts';
import { dump, newPostgresDatabase } from './postgres.ts';
import { scratchFolder } from './scratch.ts';
import { Visitor } from './visitor.ts';

export const PASSWORD = 'correct horse battery';

/** Runs every campus on PostgreSQL, which takes too long to do by default. */
const ON_POSTGRES = process.env.TAPGATE_TEST_DATABASE === 'postgres';

export function cardEvidence({ certificate, privateKey }, origin, nonce) {
  const message = loginMessage(origin, Buffer.from(nonce, 'base64'));
  const signature = sign('sha256', message, { key: privateKey, dsaEncoding: 'ieee-p1363' });
  return {
    kind: 'card',
    certificate: certificate.raw.toString('base64'),
    algorithm: 'ES256',
    signature: signature.toString('base64'),
  };
}

/**
 * The demo's organisation, with its real server and sample sites, for the length of one test. The
 * users are `demo` and `other`. `settings` is given the ports, and replaces top-level keys.
 */
export async function startCampus(settings = (_ports) => ({}), { keep = false } = {}) {
  const folder = scratchFolder();
  const front = createServer();
  const sitePort = await listenOnFreePort(front);
  const loginPort = await freePort();
  const site = (name) => `http://${name}.localhost:${sitePort}`;
  const database = ON_POSTGRES ? { database: await newPostgresDatabase() } : {};
  const chosen = { ...database, ...(await settings({ loginPort, site, folder })) };
  const layout = { loginPort, sitePort, settings: chosen };
  const organisation = await createOrganisation(folder, layout);
  const { config } = organisation;
  front.on('request', sampleProxy(`http://login.localhost:${loginPort}`));

  let offset = 0;
  const clock = () => Date.now() + offset;
  const logged = [];
  const log = pino({}, { write: (line) => logged.push(line) });
  const { otpauth, seed } = await addUser(config, 'demo', PASSWORD);
  await addUser(config, 'other', PASSWORD);
  let server = await startServer(config, { clock, log });
  /** A second connection, as the command line has. */
  const store = await openDatabase(config, clock);

  const stop = async () => {
    front.close().closeAllConnections();
    await server.close();
    await store.close();
  };
  if (!keep) onTestFinished(stop);

  const post = async (path, body) => {
    const headers = { accept: 'application/json', 'content-type': 'application/json' };
    const answer = await send(new URL(path, config.url), { headers, body: JSON.stringify(body) });
    return { status: answer.status, ...JSON.parse(answer.body) };
  };

  return {
    ...organisation,
    ...{ folder, loginPort, site, store, clock, logged, otpauth, seed, post, stop },
    url: config.url,
    server: () => server,
    visitor: (headers = {}) => new Visitor(headers),
    /** All that the server has written down. */
    kept() {
      const file = (suffix) => readFileSync(config.resolve(config.database + suffix));
      const stored = isPostgresUrl(config.database)
        ? [dump(config.database)]
        : ['', '-wal'].map(file);
      return [...logged, ...stored].join();
    },
    advance(milliseconds) {
      offset += milliseconds;
    },
    async restart(whileDown = async () => {}) {
      await server.close();
      await whileDown();
      server = await startServer(config, { clock, log });
    },

    /** Asks as a proxy does. */
    verify(address, cookie = '', headers = {}) {
      const [, proto, host, uri] = /^(\w+):\/\/([^/]+)(.*)$/s.exec(address);
      const forwarded = {
        'x-forwarded-proto': proto,
        'x-forwarded-host': host,
        'x-forwarded-uri': uri || '/',
      };
      const url = new URL(`http://127.0.0.1:${loginPort}/auth/verify`);
      return send(url, { headers: { cookie, ...forwarded, ...headers } });
    },

    /** What an agent would send for a challenge, with a P-256 key held in memory. */
    async evidence(challenge, credential, origin = config.url) {
      const { nonce } = await post(SERVER_PATHS.challenge, { challenge });
      return cardEvidence(credential, origin, nonce);
    },

    async prove(challenge, credential, origin = config.url) {
      const evidence = await this.evidence(challenge, credential, origin);
      return post(SERVER_PATHS.proof, { challenge, evidence });
    },

    /** The whole card login, from the login page that the visitor is on. */
    async tap(visitor, credential) {
      const receipt = await this.prove(await visitor.challenge(), credential);
      if (!receipt.code) throw new Error(receipt.message);
      return visitor.go(`${config.url}/login/complete?code=${receipt.code}`);
    },

    /** A visitor who has entered `address` by password. */
    async loggedIn(address = site('wiki'), login = 'demo') {
      const visitor = new Visitor();
      await visitor.go(address);
      await visitor.submit({ login, password: PASSWORD });
      return visitor;
    },
  };
}

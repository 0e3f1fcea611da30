import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { promisify } from 'node:util';
import * as x509 from '@peculiar/x509';
import { onTestFinished } from 'vitest';
import { listenOnFreePort } from '../../demo/ports.ts';
import { scratchFolder } from './scratch.ts';

const stamp = (time) => `${new Date(time).toISOString().replace(/\D/g, '').slice(2, 14)}Z`;

/**
 * The revocation services of `authority`, with every signature made by the `openssl` command. Its
 * responder is handed requests as files, because with `-port` it listens on every interface.
 */
export function opensslCa(authority) {
  const cwd = scratchFolder();
  const save = (content) => {
    const name = randomUUID();
    writeFileSync(join(cwd, name), content);
    return name;
  };
  const filesOf = ({ certificate, privateKey }) => [
    save(certificate.toString()),
    save(privateKey.export({ type: 'pkcs8', format: 'pem' })),
  ];
  const run = async (words) => {
    const out = randomUUID();
    await promisify(execFile)('openssl', [...words.trim().split(/\s+/), out], { cwd });
    return readFileSync(join(cwd, out));
  };
  const [pem, key] = filesOf(authority);
  const rows = new Map();
  const note = (state, since, { certificate: { serialNumber } }) => {
    rows.set(
      serialNumber,
      `${state}\t491231000000Z\t${since}\t${serialNumber}\tx\t/CN=${serialNumber}\n`,
    );
  };
  const index = () => save([...rows.values()].join(''));

  return {
    vouchFor: (credential) => note('V', '', credential),
    revoke: (credential) => note('R', '240101000000Z,keyCompromise', credential),

    /** The answer to a request, or to OpenSSL's own request about some credentials. */
    async ocsp(request, { signer = authority, options = '-nmin 60' } = {}) {
      const [signerPem, signerKey] = filesOf(signer);
      const about = Array.isArray(request)
        ? `-issuer ${pem} ${request.map((one) => `-cert ${filesOf(one)[0]}`).join(' ')} -no_nonce`
        : `-reqin ${save(request)}`;
      const signing = `-rsigner ${signerPem} -rkey ${signerKey} ${options}`;
      return run(`ocsp -index ${index()} -CA ${pem} ${signing} ${about} -noverify -respout`);
    },

    /** In PEM. */
    crl({ thisUpdate = Date.now(), nextUpdate = Date.now() + 3_600_000 } = {}) {
      const config = save(`[ca]\ndefault_ca=it\n[it]\ndatabase=${index()}\ndefault_md=sha256`);
      const dates = `-crl_lastupdate ${stamp(thisUpdate)} -crl_nextupdate ${stamp(nextUpdate)}`;
      return run(`ca -config ${config} -gencrl -cert ${pem} -keyfile ${key} ${dates} -out`);
    },
  };
}

/**
 * A web server on loopback, for one test. `routes` maps a path to a function of the request's body.
 * One that returns nothing deals with the response itself. Any other path is out of service.
 */
export async function publish(routes = {}) {
  const asked = [];
  const server = createServer(async (request, response) => {
    asked.push(request.url);
    const route = routes[request.url];
    if (!route) return void response.writeHead(503).end();
    const bytes = await route(await buffer(request), response, request);
    if (bytes) response.end(bytes);
  });
  const port = await listenOnFreePort(server);
  const stop = () => server.close().closeAllConnections();
  onTestFinished(stop);
  const url = (path) => `http://127.0.0.1:${port}${path}`;
  return {
    ...{ routes, asked, url, stop },
    /** The extensions of a certificate whose status is at `/NAME/ocsp` and `/NAME/crl`. */
    pointers: (name) => [
      new x509.AuthorityInfoAccessExtension({ ocsp: url(`/${name}/ocsp`) }),
      new x509.CRLDistributionPointsExtension(['ldap:///cn=ca', url(`/${name}/crl`)]),
    ],
  };
}

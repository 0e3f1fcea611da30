import { generateKeyPairSync, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createAuthority, issueCertificate } from '../../demo/pki.ts';
import { loadConfig } from '../../server/config/config.ts';
import { loadKeyPair } from '../../server/key-pair.ts';
import { newKeyFile } from '../../server/keys/key-file.ts';
import { connectAs, LineClient, logIn } from '../support/cosign.ts';
import { startOperated } from '../support/operated.ts';
import { writeTlsFiles } from '../support/proxies.ts';

const APPLIED = { kind: 'applied', needRestart: [] };
const TLS = { certificate: 'fullchain.pem', key: 'privkey.pem' };

const wikiRule = ({ sites }) => sites.find(({ url }) => url.includes('wiki')).rules[0];

/** A logged-in visitor's check, over one connection that stays open. */
async function checker(campus) {
  const site = campus.site('wiki');
  const cookie = (await campus.loggedIn(site)).cookies(site);
  const proxy = await LineClient.open(campus.loginPort);
  const forwarded = `X-Forwarded-Proto: http\r\nX-Forwarded-Host: ${new URL(site).host}\r\nX-Forwarded-Uri: /`;
  return async () => {
    proxy.socket.write(
      `HEAD /auth/verify HTTP/1.1\r\nHost: login\r\nCookie: ${cookie}\r\n${forwarded}\r\n\r\n`,
    );
    const status = await proxy.line();
    while (await proxy.line());
    return Number(status?.split(' ')[1]);
  };
}

describe('a reload', () => {
  test('applies a tightened rule at once, to an open session on an open connection', async () => {
    const campus = await startOperated();
    const check = await checker(campus);
    expect(await check()).toBe(200);

    expect(await campus.reload()).toEqual(APPLIED);
    expect((await campus.scrape()).body).toContain('tapgate_cached_entries 1\n');
    expect(await check()).toBe(200);
    await campus.reload((settings) => (wikiRule(settings).loa = 50));
    expect(await check()).toBe(401);
    await campus.reload((settings) => (wikiRule(settings).loa = 0));
    expect(await check()).toBe(200);

    campus.advance(600_000);
    await campus.reload((settings) => (settings.sessions = { idle: '5m' }));
    expect(await check()).toBe(401);
    await campus.reload((settings) => (settings.trustedProxies = ['192.0.2.1']));
    expect(await check()).toBe(403);
  });

  test('takes nothing of a bad configuration, and names the file and the line', async () => {
    const campus = await startOperated();
    const check = await checker(campus);
    const good = readFileSync(campus.configFile, 'utf8');
    writeFileSync(join(campus.folder, 'foreign.key'), newKeyFile());
    const faults = {
      logLevel: (settings) => (settings.logLevel = 'loud'),
      keyFile: (settings) => (settings.keyFile = 'foreign.key'),
      roots: ({ authenticators }) => (authenticators.card.roots = ['tapgate.key']),
      'cosign.tls': ({ cosign }) => (cosign.tls.key = campus.cosign.cgi.key),
    };
    for (const [setting, spoil] of Object.entries(faults)) {
      const { faults } = await campus.reload((settings) => {
        wikiRule(settings).loa = 50;
        spoil(settings);
      });
      expect(faults).toEqual([expect.stringMatching(`tapgate.yaml:\\d+: .*${setting}`)]);
      expect(JSON.parse(campus.logged.at(-1)).faults).toEqual(faults);
      expect(await check()).toBe(200);
      writeFileSync(campus.configFile, good);
    }
    expect((await campus.scrape()).body).toContain('tapgate_last_reload_refused 1\n');
  });

  test('names what needs a restart, until it is changed back, and applies the rest', async () => {
    const campus = await startOperated();
    const moved = await campus.reload((settings) => {
      Object.assign(settings, { name: 'Renamed', database: 'other.db' });
      settings.listen.port = 1;
    });
    expect(moved.needRestart).toEqual(['database', 'listen']);
    expect(campus.logged.at(-1)).toContain('only at a restart');
    expect((await campus.get('/login')).body).toContain('Renamed');
    const back = await campus.reload(({ listen }) => (listen.port = campus.loginPort));
    expect(back.needRestart).toEqual(['database']);
  });

  test('changes authenticators and trust, under a login that has begun', async () => {
    const campus = await startOperated();
    const card = await campus.issueCard('demo');
    const visitor = campus.visitor();
    await visitor.go(campus.site('payroll'));
    const [first, second] = [await visitor.challenge(), await visitor.challenge()];

    await campus.reload(({ authenticators }) => delete authenticators.password);
    expect((await campus.get('/login')).body).not.toContain('name="password"');
    expect(await campus.prove(first, card)).toHaveProperty('code');

    const { certificate } = await createAuthority({ name: 'Another root' });
    writeFileSync(join(campus.folder, 'another.pem'), certificate.toString());
    const result = await campus.reload(({ authenticators }) => {
      const trust = [{ ...authenticators.card.trust[0], issuer: 'another.pem' }];
      authenticators.card = { roots: ['another.pem'], revocation: 'unchecked', trust };
    });
    expect(result).toEqual(APPLIED);
    expect(await campus.prove(second, card)).toMatchObject({ error: 'card-refused' });
  });

  test('renews the certificates of HTTPS, the hub and the daemon, and keeps connections', async () => {
    const campus = await startOperated(async ({ folder, loginPort }) => {
      await writeTlsFiles(folder);
      return { tls: TLS, url: `https://login.localhost:${loginPort}` };
    });
    const open = async (port, ca) => {
      const options = { host: '127.0.0.1', servername: 'login.localhost', ca: readFileSync(ca) };
      const socket = connect({ port, ...options });
      onTestFinished(() => void socket.destroy());
      return once(socket, 'secureConnect').then(() => socket);
    };
    const browser = new LineClient(await open(campus.loginPort, join(campus.folder, 'web-ca.pem')));
    const filter = await connectAs(campus.cosign, campus.cosign.cgi);

    const ca = await writeTlsFiles(campus.folder);
    await campus.reload(({ cosign, hub }) => {
      Object.assign(cosign.tls, TLS);
      hub.tls = TLS;
    });
    const renewed = new X509Certificate(readFileSync(join(campus.folder, TLS.certificate)));
    for (const socket of [
      await open(campus.loginPort, ca),
      await open(campus.hub.port, ca),
      (await connectAs({ ...campus.cosign, ca }, campus.cosign.cgi)).socket,
    ]) {
      expect(socket.getPeerCertificate().fingerprint256).toBe(renewed.fingerprint256);
    }
    expect(await browser.ask('GET /healthz HTTP/1.1\r\nHost: login\r\n')).toContain('200');
    expect(await filter.code('NOOP')).toBe(250);
  });

  test('keeps a certificate rather than take one that no client would accept', async () => {
    const campus = await startOperated();
    await writeTlsFiles(campus.folder);
    expect(await campus.reload(({ hub }) => (hub.tls = TLS))).toEqual(APPLIED);
    const save = (name, pem) => writeFileSync(join(campus.folder, name), pem);
    const pemOf = (key) => key.export({ type: 'pkcs8', format: 'pem' });

    save(TLS.key, pemOf(generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey));
    expect((await campus.reload()).faults).toEqual([
      expect.stringMatching(/tapgate.yaml:\d+: (hub\.)?tls: The key is not the certificate’s/),
    ]);
    await expect(loadKeyPair(campus.config, TLS, ['tls'])).rejects.toThrow('not the certificate’s');
    const { certificate, privateKey } = await issueCertificate(campus.root, {
      name: 'localhost',
      notBefore: new Date('2020-01-01'),
      notAfter: new Date('2021-01-01'),
    });
    save(TLS.certificate, certificate.toString());
    save(TLS.key, pemOf(privateKey));
    expect((await campus.reload()).faults).toEqual([expect.stringContaining('2021')]);

    // One that runs out while in use holds up no other change.
    await writeTlsFiles(campus.folder);
    expect(await campus.reload()).toEqual(APPLIED);
    campus.advance(50 * 365 * 86_400_000);
    expect(await campus.reload()).toEqual(APPLIED);
  });

  test('reaches CoSign clients that are connected, and closes a service that is gone', async () => {
    const campus = await startOperated();
    const { cosign } = campus;
    const cgi = await connectAs(cosign, cosign.cgi);
    const wiki = await connectAs(cosign, cosign.services['cosign-wiki']);
    const { cookie } = await logIn(cgi);
    expect(await wiki.code(`CHECK ${cookie}`)).toBe(231);

    const stranger = (await createAuthority({ name: 'Another CA' })).certificate.toString();
    const bundle = join(campus.folder, 'clients.pem');
    writeFileSync(bundle, `${stranger}\n`);
    appendFileSync(bundle, readFileSync(cosign.ca));
    await campus.reload(({ cosign }) => {
      Object.assign(cosign, { cgi: [], tls: { ...cosign.tls, clientCa: bundle } });
      const [one, other] = cosign.services;
      [one.client, other.client] = [other.client, one.client];
    });
    expect(await wiki.code(`CHECK ${cookie}`)).toBe(534);
    expect(await cgi.code(`CHECK ${cookie}`)).toBe(401);

    writeFileSync(bundle, stranger);
    await campus.reload((settings) => delete settings.hub);
    expect(await wiki.ask('NOOP')).toBeUndefined();
    await expect(LineClient.open(campus.hub.port)).rejects.toThrow('ECONNREFUSED');
  });

  test('lets go of old generations, though connections that used them stay open', async () => {
    const campus = await startOperated();
    const check = await checker(campus);
    const filter = await connectAs(campus.cosign, campus.cosign.cgi);
    const old = [];
    for (let count = 0; count < 3; count++) {
      await campus.server().reload(() => loadConfig(campus.configFile));
      old.push(new WeakRef(campus.server().config()));
      await Promise.all([check(), logIn(filter), campus.get('/login'), campus.scrape()]);
    }
    await campus.reload();

    setFlagsFromString('--expose-gc');
    const alive = () => {
      runInNewContext('gc')();
      return old.filter((one) => one.deref()).length;
    };
    await expect.poll(alive, { interval: 300 }).toBe(0);
  });
});

import { execFileSync } from 'node:child_process';
import { randomBytes, sign } from 'node:crypto';
import { readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { buildSync } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { createOrganisation } from '../../demo/organisation.ts';
import { issueCrl } from '../../demo/pki.ts';
import { RevocationWatch } from '../../server/authenticators/card/revocation-watch.ts';
import { loadCardTrust } from '../../server/authenticators/card/trust.ts';
import { openDatabase } from '../../server/database.ts';
import { parseCertificate } from '../../server/pki/certificate.ts';
import { revocableOf } from '../../server/pki/revocation.ts';
import { verifySignature } from '../../server/pki/signature.ts';
import { chainId } from '../../server/pki/trust-store.ts';
import { openSqlite } from '../../server/store/sqlite.ts';
import { scratchFolder } from '../support/scratch.ts';
import { median, report } from './figures.ts';
import { cpuMs, describeTimes, timed } from './stalls.ts';

const ENTRIES = 1_000_000;
const IN_USE = 100_000;
const megabytes = (bytes) => `${(bytes / 2 ** 20).toFixed(0)} MB`;

const folder = scratchFolder();
const at = (name) => join(folder, name);
const { config, root, issuer, issueCard } = await createOrganisation(folder, {
  loginPort: 8400,
  sitePort: 8401,
});
const trustWith = (crl, loading?) =>
  loadCardTrust(config, { ...config.authenticators.card, crls: ['root.crl', crl] }, loading);

/** OpenSSL writes the list, in PEM and DER. Each entry has a 16-byte serial and a reason. */
function makeLongList() {
  const digits = randomBytes(15 * ENTRIES)
    .toString('hex')
    .toUpperCase();
  const serials = Array.from(
    { length: ENTRIES },
    (_, i) => `4A${digits.slice(30 * i, 30 * i + 30)}`,
  );
  const row = (serial) => `R\t491231000000Z\t240101000000Z,keyCompromise\t${serial}\tx\t/CN=x\n`;
  writeFileSync(at('index'), serials.map(row).join(''));
  writeFileSync(at('cards.key'), issuer.privateKey.export({ type: 'pkcs8', format: 'pem' }));
  writeFileSync(at('ca'), '[ca]\ndefault_ca=it\n[it]\ndatabase=index\ndefault_md=sha256');
  const openssl = (words) =>
    execFileSync('openssl', words.split(' '), { cwd: folder, stdio: 'pipe' });
  openssl('ca -config ca -gencrl -crldays 7 -cert cards.pem -keyfile cards.key -out long.pem');
  const base64 = readFileSync(at('long.pem'), 'latin1').replace(/-----.*/g, '');
  writeFileSync(at('long.der'), Buffer.from(base64, 'base64'));
  return serials.slice(0, 100).map((serial) => Buffer.from(serial, 'hex').toString('hex'));
}
const listed = makeLongList();

test('loading a CRL of a million entries', async () => {
  symlinkSync(resolve('node_modules'), at('node_modules'));
  buildSync({
    ...{ entryPoints: ['test/bench/crl-load.ts'], outfile: at('load.mjs') },
    ...{ bundle: true, platform: 'node', format: 'esm', packages: 'external' },
  });
  const rows = {};
  for (const name of ['long.der', 'long.pem']) {
    const runs = [1, 2, 3].map(() =>
      JSON.parse(execFileSync(process.execPath, [at('load.mjs'), at('cards.pem'), at(name)])),
    );
    const of = (figure) => median(runs.map((run) => run[figure]));
    expect(of('entries')).toBe(ENTRIES);
    const times = { wall: of('wall'), cpu: of('cpu'), stall: of('stall') };
    rows[`${name}, ${megabytes(statSync(at(name)).size)}`] = describeTimes(times);
    rows[`${name}: peak of the whole process; kept`] = [of('peak'), of('kept')]
      .map(megabytes)
      .join('; ');
  }
  const { result: trust, wall } = await timed(() => trustWith('long.pem', { deferLarge: true }));
  rows['Delay to the start of the server'] = `${wall.toFixed(0)} ms`;
  const revoked = parseCertificate((await issueCard('x', { serial: listed[0] })).certificate.raw);
  expect(await trust.store.validate(revoked, Date.now())).toMatchObject({ reason: 'revoked' });
  report('A CRL of 1,000,000 entries (medians of 3)', rows);
});

test('checking a card, with and without the long list', async () => {
  const message = Buffer.from('challenge');
  const trusts = {
    'An empty CRL': await trustWith('cards.crl'),
    'The long CRL': await trustWith('long.der'),
  };
  const rows = {};
  for (const [key, algorithm] of [
    ['p-256', 'ES256'],
    ['rsa-2048', 'RS256'],
  ]) {
    const { certificate, privateKey } = await issueCard('demo', { key });
    const signature = sign('sha256', message, { key: privateKey, dsaEncoding: 'ieee-p1363' });
    const costs = { 'An empty CRL': [], 'The long CRL': [] };
    for (let round = 0; round < 7; round++) {
      for (const [name, { store }] of Object.entries(trusts)) {
        let accepted = 0;
        const before = cpuMs();
        for (let count = 0; count < 300; count++) {
          const card = parseCertificate(certificate.raw);
          const { valid } = await store.validate(card, Date.now());
          if (valid && verifySignature(card, algorithm, message, signature)) accepted++;
        }
        costs[name].push((cpuMs() - before) / 300);
        expect(accepted).toBe(300);
      }
    }
    for (const [name, each] of Object.entries(costs))
      rows[`${name}, ${key} card`] = `${median(each).toFixed(2)} ms`;
  }
  report('CPU time to parse a card, validate its chain and verify its proof', rows);
});

test('finding the revoked among 100,000 cards in use', async () => {
  const store = await openDatabase(config, Date.now);
  onTestFinished(() => store.close());
  const card = revocableOf(parseCertificate((await issueCard('demo')).certificate.raw));
  const chain = chainId([issuer, root].map(({ certificate }) => parseCertificate(certificate.raw)));
  await populate((index) => {
    const serial =
      (index % 1000 === 0 && listed[index / 1000]) || `4b${randomBytes(15).toString('hex')}`;
    return { chain, certificate: JSON.stringify({ ...card, serial, exactSerial: serial }) };
  });

  const watch = new RevocationWatch(store, Date.now);
  const finish = async (trust) => {
    while (await watch.run(trust));
  };
  const trust = await trustWith('long.der');
  const scan = await timed(() => finish(trust));
  expect(await store.usedCards.page(undefined, IN_USE)).toHaveLength(IN_USE - listed.length);
  const idle = await timed(() => finish(trust));

  writeFileSync(
    at('root.crl'),
    await issueCrl(root, { revoked: [issuer], thisUpdate: new Date() }),
  );
  await trust.refresh();
  const mass = await timed(() => watch.run(trust));
  const withdrawn = IN_USE - listed.length - (await store.usedCards.page(undefined, IN_USE)).length;
  report('100,000 cards in use, each with a session, on SQLite', {
    'A new CRL that revokes 100 of them': describeTimes(scan),
    'A round when nothing has changed': `${idle.wall.toFixed(1)} ms`,
    'Their authority is revoked': `${((withdrawn * 1000) / mass.wall).toFixed(0)} cards a second, longest stall ${mass.stall.toFixed(0)} ms`,
  });
});

/** Gives each of many users a card and a session that rests on it. */
async function populate(cardAt) {
  const db = openSqlite(config.resolve(config.database));
  const now = Date.now();
  const expires_at = now + 86_400_000;
  for (let first = 0; first < IN_USE; first += 1000) {
    const logins = Array.from({ length: 1000 }, (_, i) => `user${first + i}`);
    const insert = (table, row) => db.insertInto(table).values(logins.map(row)).execute();
    await insert('accounts', (login) => ({
      login,
      group_names: '[]',
      disabled: 0,
      created_at: now,
    }));
    await insert('used_cards', (login, i) => ({
      ...{ login, fingerprint: login, first_used_at: now, check_at: expires_at, expires_at },
      ...cardAt(first + i),
    }));
    await insert('sessions', (login) => ({
      ...{ id: login, cookie_hash: login, flow_hash: login, login, address: '', browser: '' },
      ...{ created_at: now, last_seen_at: now, expires_at },
      proofs: JSON.stringify([{ factors: ['x20'], expiresAt: expires_at, card: login }]),
    }));
  }
  await db.destroy();
}

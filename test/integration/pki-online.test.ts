import 'reflect-metadata';
import * as x509 from '@peculiar/x509';
import fc from 'fast-check';
import * as pkijs from 'pkijs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createAuthority, issueCertificate, issueCrl } from '../../demo/pki.ts';
import { parseCertificate } from '../../server/pki/certificate.ts';
import { CertificateError } from '../../server/pki/certificate-error.ts';
import { CrlFiles } from '../../server/pki/crl-files.ts';
import { FetchCache } from '../../server/pki/fetch-cache.ts';
import { certIdOf } from '../../server/pki/ocsp-request.ts';
import { readOcspResponse } from '../../server/pki/ocsp-response.ts';
import { OcspSigners } from '../../server/pki/ocsp-signers.ts';
import { RevocationChecker } from '../../server/pki/revocation-checker.ts';
import { TrustStore } from '../../server/pki/trust-store.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { opensslCa, publish } from '../support/openssl-ca.ts';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const UNKNOWN = 'revocation-unknown';
const UPGRADE = { connection: 'upgrade', upgrade: 'other' };
const parse = ({ certificate }) => parseCertificate(certificate.raw);
const root = await createAuthority({ name: 'Root' });
const forOcsp = [new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.ocspSigning])];

/** A root, a CA and a card, all in good standing, and a checker that is yet to ask anything. */
async function setUp({ grace = 0, ...online } = {}) {
  const web = await publish();
  const ca = await createAuthority({ name: 'CA', parent: root, extensions: web.pointers('root') });
  const offices = { root: opensslCa(root), ca: opensslCa(ca) };
  const issue = async (options = {}) => {
    const extensions = web.pointers('ca');
    const card = await issueCertificate(ca, { name: 'Ada', extensions, ...options });
    offices.ca.vouchFor(card);
    return card;
  };
  const card = await issue({ serial: '80ab' });
  offices.root.vouchFor(ca);
  for (const [name, office] of Object.entries(offices)) {
    web.routes[`/${name}/ocsp`] = (request) => office.ocsp(request);
    web.routes[`/${name}/crl`] = () => office.crl();
  }

  const defaults = { use: ['ocsp'], timeout: 10_000, refresh: HOUR, maxCrlMegabytes: 1 };
  const options = { files: await CrlFiles.load([], []), online: { ...defaults, ...online }, grace };
  let checker = new RevocationChecker(options);
  onTestFinished(() => checker.close());
  const trusted = { roots: [parse(root)], intermediates: [parse(ca)] };
  let offset = 0;
  return {
    ...{ web, ca, card, offices, issue },
    advance: (time) => (offset += time),
    refresh: async () => (await checker.refresh(Date.now() + offset)).join('\n'),
    figures: () => checker.figures(),
    async reload() {
      const old = checker;
      checker = new RevocationChecker(options, old);
      await old.close();
    },
    async outcome(holder = card, beforeRevocation?) {
      const store = new TrustStore({ ...trusted, revocation: checker });
      const verdict = await store.validate(parse(holder), Date.now() + offset, beforeRevocation);
      return verdict.valid ? 'valid' : verdict.reason;
    },
  };
}

describeWith({ openssl: findProgram('openssl') }, 'revocation over the network', () => {
  describe.for(['ocsp', 'crl'])('by %s', (kind) => {
    const path = `/ca/${kind}`;

    test('the whole chain is asked after once, however many log in together', async () => {
      const { web, outcome } = await setUp({ use: [kind] });
      expect(await Promise.all([outcome(), outcome(), outcome()])).toEqual(Array(3).fill('valid'));
      expect(await outcome()).toBe('valid');
      expect(web.asked).toEqual([`/root/${kind}`, path]);
    });

    test('a revoked card is refused', async () => {
      const { offices, card, outcome } = await setUp({ use: [kind] });
      offices.ca.revoke(card);
      expect(await outcome()).toBe('revoked');
    });

    test('a revoked intermediate is noticed in the background, and no longer followed', async () => {
      const pki = await setUp({ use: [kind], refresh: MINUTE });
      expect(await pki.outcome()).toBe('valid');
      pki.offices.root.revoke(pki.ca);
      pki.advance(2 * MINUTE);
      await pki.refresh();
      await expect.poll(() => pki.figures().fetchesSucceeded).toBe(kind === 'crl' ? 4 : 3);
      pki.web.asked.length = 0;
      expect(await pki.outcome(await pki.issue())).toBe('revoked');
      expect(pki.web.asked).toEqual([]);
    });

    test.for([
      ['an error', (response) => void response.writeHead(404).end(), /status 404/],
      ['a redirect', (response) => void response.writeHead(302, { location: '/x' }).end(), /302/],
      ['a web page', () => '<html>', /not an OCSP response|holds no CRL/],
      ['too much', () => Buffer.alloc(2 ** 20 + 1), /larger than/],
      ['too much, unannounced', (response) => void response.write(Buffer.alloc(2 ** 21)), /larger/],
      ['a cut connection', (response) => void response.destroy(), /No answer came/],
      ['a change of protocol', (response) => void response.writeHead(101, UPGRADE).end(), /No ans/],
    ])('%s refuses the login, and is reported', async ([, answer, problem]) => {
      const { web, outcome, refresh } = await setUp({ use: [kind] });
      web.routes[path] = (_, response) => answer(response);
      expect(await outcome()).toBe(UNKNOWN);
      expect(await refresh()).toMatch(problem);
      expect(web.asked).not.toContain('/x');
    });

    test('a silent server refuses the login in time, and is then left alone', async () => {
      const { web, outcome, refresh, advance } = await setUp({ use: [kind], timeout: 50 });
      for (const route of Object.keys(web.routes)) web.routes[route] = () => undefined;
      for (const wait of [0, 3000, 5000]) {
        advance(wait);
        expect(await outcome()).toBe(UNKNOWN);
      }
      web.asked.length = 0;
      expect(await outcome()).toBe(UNKNOWN);
      expect(web.asked).toEqual([]);
      expect(await refresh()).toMatch(/took too long/);
    });

    test('an answer serves until its next update, through an outage and a reload', async () => {
      const { web, outcome, advance, reload } = await setUp({ use: [kind] });
      expect(await outcome()).toBe('valid');
      web.stop();
      await reload();
      advance(59 * MINUTE);
      expect(await outcome()).toBe('valid');
      advance(2 * MINUTE);
      expect(await outcome()).toBe(UNKNOWN);
    });

    test('grace covers an outage for as long as it says, but never a revoked card', async () => {
      const pki = await setUp({ use: [kind], grace: 4 * HOUR });
      const stranger = await pki.issue({ extensions: pki.web.pointers('never-up') });
      const nameless = await pki.issue({ extensions: [] });
      pki.offices.ca.revoke(pki.card);
      expect(await pki.outcome()).toBe('revoked');
      pki.web.stop();
      expect(await pki.outcome(stranger)).toBe('valid');
      expect(await pki.outcome(nameless)).toBe(UNKNOWN);
      pki.advance(3 * HOUR);
      await pki.reload();
      expect([await pki.outcome(), await pki.outcome(stranger)]).toEqual(['revoked', 'valid']);
      pki.advance(2 * HOUR);
      expect(await pki.outcome(stranger)).toBe(UNKNOWN);
      expect(pki.figures().gracesGiven).toBeGreaterThan(1);
    });
  });

  test('no address is followed for a card that is untrusted, expired or unproved', async () => {
    const { web, issue, card, outcome } = await setUp({ use: ['ocsp', 'crl'] });
    const impostor = await createAuthority({ name: 'CA' });
    const forged = await issueCertificate(impostor, { name: 'X', extensions: web.pointers('ca') });
    expect(await outcome(forged)).toBe('untrusted');
    expect(await outcome(await issue({ notAfter: new Date(Date.now() - HOUR) }))).toBe('expired');
    await expect(outcome(card, () => expect.unreachable('bad proof'))).rejects.toThrow('bad proof');
    expect(web.asked).toEqual([]);
  });

  test('the CRL stands in for a responder that is down', async () => {
    const { web, offices, card, outcome } = await setUp({ use: ['ocsp', 'crl'] });
    delete web.routes['/ca/ocsp'];
    offices.ca.revoke(card);
    expect(await outcome()).toBe('revoked');
    expect(web.asked).toEqual(['/root/ocsp', '/ca/ocsp', '/ca/crl']);
  });

  describe('an OCSP answer', () => {
    const delegate = (issuer, options = {}) =>
      issueCertificate(issuer, { name: 'Responder', extensions: forOcsp, ...options });
    const subAuthority = (parent) =>
      createAuthority({ name: 'Sub', parent, keyUsage: ['digitalSignature'], extensions: forOcsp });
    const signedBy = (make) => async (pki) => ({ signer: await make(pki) });
    const lapsed = { notAfter: new Date(Date.now() - HOUR) };

    async function answering(how, settings = {}) {
      const pki = await setUp(settings);
      const { about, ...options } = await how(pki);
      pki.web.routes['/ca/ocsp'] = (request) => pki.offices.ca.ocsp(about ?? request, options);
      return pki;
    }

    test.for([
      ['from a delegate', signedBy(({ ca }) => delegate(ca))],
      ['without certificates', () => ({ options: '-nmin 5 -resp_no_certs -resp_key_id' })],
      ['without a next update', () => ({ options: '' })],
      ['about several cards', async ({ issue, card }) => ({ about: [await issue(), card] })],
    ])('%s is believed', async ([, how]) => {
      const { outcome, refresh } = await answering(how);
      expect([await outcome(), await refresh()]).toEqual(['valid', '']);
    });

    test.for([
      ["in the CA's name", signedBy(() => createAuthority({ name: 'CA' })), /not signed by CN=CA/],
      ["from the root's delegate", signedBy(() => delegate(root)), /not signed by CN=CA/],
      ['from the card itself', signedBy(({ card }) => card), /lacks the OCSPSigning purpose/],
      ['from a sub-CA', signedBy(({ ca }) => subAuthority(ca)), /belongs to an authority/],
      ['from an expired delegate', signedBy(({ ca }) => delegate(ca, lapsed)), /expired/],
      ['from a weak delegate', signedBy(({ ca }) => delegate(ca, { key: 'rsa-1024' })), /weak/],
      ['signed with SHA-1', () => ({ options: '-rmd sha1' }), /SHA-256 or stronger/],
      ['with a damaged signature', () => ({ options: '-badsig' }), /not signed by/],
      ['about another card', async ({ issue }) => ({ about: [await issue()] }), /another cert/],
    ])('%s is refused, even with grace', async ([, how, problem]) => {
      const { outcome, refresh } = await answering(how, { grace: HOUR });
      expect(await outcome()).toBe(UNKNOWN);
      expect(await refresh()).toMatch(problem);
    });

    test('from a delegate on a fetched CRL is refused, though the delegate names none', async () => {
      const pki = await setUp({ use: ['ocsp', 'crl'] });
      const signer = await delegate(pki.ca);
      pki.offices.ca.revoke(signer);
      pki.web.routes['/ca/ocsp'] = (request) => pki.offices.ca.ocsp(request, { signer });
      await pki.outcome(await pki.issue({ extensions: [pki.web.pointers('ca')[1]] }));
      await pki.outcome();
      expect(await pki.refresh()).toMatch(/CN=Responder has been revoked/);
    });

    test('that does not know the card is refused, even with grace', async () => {
      const { web, ca, outcome, refresh, advance } = await setUp({ grace: HOUR });
      const unlisted = await issueCertificate(ca, { name: 'X', extensions: web.pointers('ca') });
      expect(await outcome(unlisted)).toBe(UNKNOWN);
      expect(await refresh()).toMatch(/does not know the serial/);
      web.stop();
      advance(MINUTE);
      expect([await outcome(unlisted), await outcome()]).toEqual([UNKNOWN, 'valid']);
    });

    test('from a delegate about itself is refused', async () => {
      const { web, offices, issue, outcome, refresh } = await setUp();
      const { clientAuth, ocspSigning } = x509.ExtendedKeyUsage;
      const purposes = new x509.ExtendedKeyUsageExtension([clientAuth, ocspSigning]);
      const signer = await issue({ extensions: [...web.pointers('ca'), purposes] });
      web.routes['/ca/ocsp'] = (request) => offices.ca.ocsp(request, { signer });
      expect(await outcome(signer)).toBe(UNKNOWN);
      expect(await refresh()).toMatch(/cannot answer for itself/);
    });

    test.for([
      ['past its next update', '-nmin 1', 2 * MINUTE, /ca\/ocsp: The answer is out of date/],
      ['old, with no next update', '', 6 * MINUTE, /ca\/ocsp: The answer is out of date/],
      ['from the future', '-nmin 60', -6 * MINUTE, /ca\/ocsp: .* in the future/],
    ])('that is %s is refused', async ([, options, offset, problem]) => {
      const { outcome, refresh, advance } = await answering(() => ({ options }));
      advance(offset);
      expect(await outcome()).toBe(UNKNOWN);
      expect(await refresh()).toMatch(problem);
    });

    test('that is played again after a revocation does not undo it', async () => {
      const { web, offices, card, outcome, refresh, advance } = await setUp({ refresh: MINUTE });
      const good = await offices.ca.ocsp([card]);
      offices.ca.revoke(card);
      expect(await outcome()).toBe('revoked');
      web.routes['/ca/ocsp'] = () => good;
      advance(2 * MINUTE);
      await outcome();
      await expect.poll(refresh).toMatch(/older than the one in use/);
      expect(await outcome()).toBe('revoked');
    });

    test('with any byte changed is refused plainly, or still says "revoked"', async () => {
      const { offices, ca, card } = await setUp();
      offices.ca.revoke(card);
      const genuine = await offices.ca.ocsp([card], { signer: await delegate(ca) });
      const issuer = parse(ca);
      const id = certIdOf(parse(card), issuer);
      const signers = new OcspSigners();
      const read = (bytes) =>
        readOcspResponse(bytes, id, (...signed) => signers.require(...signed, issuer, Date.now()));
      const expected = read(genuine);
      const edit = fc.noBias(fc.tuple(fc.nat(genuine.length - 1), fc.nat(255)));
      const property = fc.property(edit, ([at, byte]) => {
        const outcome = (() => {
          try {
            return read(Buffer.from(genuine).fill(byte, at, at + 1));
          } catch (error) {
            return error instanceof CertificateError ? expected : error;
          }
        })();
        expect(outcome).toEqual({ ...expected, status: 'revoked' });
      });
      fc.assert(property, { numRuns: 300 });
    });
  });

  describe('a fetched CRL', () => {
    test.for([
      ['stale', ({ ca }) => ca.crl({ thisUpdate: 1e12, nextUpdate: 1.1e12 }), /out of date/],
      ['from the future', ({ ca }) => ca.crl({ thisUpdate: Date.now() + HOUR }), /future/],
      ["another authority's", (offices) => offices.root.crl(), /issuer/],
      ['forged', async () => opensslCa(await createAuthority({ name: 'CA' })).crl(), /not signed/],
    ])('that is %s is refused', async ([, make, problem]) => {
      const { web, offices, outcome, refresh } = await setUp({ use: ['crl'] });
      web.routes['/ca/crl'] = () => make(offices);
      expect(await outcome()).toBe(UNKNOWN);
      expect(await refresh()).toMatch(problem);
    });

    test('is not rolled back to an older one', async () => {
      const pki = await setUp({ use: ['crl'], refresh: MINUTE });
      const older = await pki.offices.ca.crl({ thisUpdate: Date.now() - MINUTE });
      pki.offices.ca.revoke(pki.card);
      expect(await pki.outcome()).toBe('revoked');
      pki.web.routes['/ca/crl'] = () => older;
      pki.advance(2 * MINUTE);
      await expect.poll(pki.refresh).toMatch(/older than the one in use/);
      expect(await pki.outcome()).toBe('revoked');
    });

    test('is not displaced by a later one of another scope', async () => {
      const pki = await setUp({ use: ['crl'], refresh: MINUTE });
      pki.offices.ca.revoke(pki.card);
      expect(await pki.outcome()).toBe('revoked');
      const point = new pkijs.IssuingDistributionPoint({ onlyContainsCACerts: true }).toSchema();
      const extensions = [new x509.Extension('2.5.29.28', true, point.toBER())];
      pki.web.routes['/ca/crl'] = () => issueCrl(pki.ca, { thisUpdate: new Date(), extensions });
      pki.advance(2 * MINUTE);
      await expect.poll(pki.refresh).toMatch(/does not cover/);
      expect(await pki.outcome()).toBe('revoked');
    });

    test('is not sent again while its ETag holds', async () => {
      const { web, offices, outcome, refresh, advance, figures } = await setUp({ use: ['crl'] });
      const nextUpdate = Math.floor(Date.now() / 1000) * 1000 + 50 * MINUTE;
      const crl = await offices.ca.crl({ nextUpdate });
      const statuses = [];
      web.routes['/ca/crl'] = (_, response, { headers }) => {
        statuses.push(headers['if-none-match'] === '"1"' ? 304 : 200);
        response.writeHead(statuses.at(-1), { etag: '"1"' }).end(crl);
      };
      await outcome();
      advance(40 * MINUTE);
      await refresh();
      await expect.poll(figures).toMatchObject({ fetchesSucceeded: 4, fetchesFailed: 0 });
      expect([statuses, await outcome()]).toEqual([[200, 304], 'valid']);
      expect(figures()).toMatchObject({ crls: 2, earliestNextUpdate: nextUpdate });
    });
  });
});

test('the cache keeps within its capacity, and keeps what is in use', async () => {
  const options = { refresh: HOUR, atOnce: 5, capacity: 10, weigh: () => 1, stored() {} };
  const cache = new FetchCache(options);
  const fetch = async () => ({ nextUpdate: HOUR });
  for (let key = 0; key < 100; key++) {
    await cache.update('busy', 0, key === 0 ? fetch : expect.unreachable);
    await cache.update(String(key), 0, fetch);
    expect(cache.size).toBeLessThanOrEqual(10);
  }
  expect([cache.peek('0'), cache.peek('busy')]).toEqual([undefined, { nextUpdate: HOUR }]);
});

test('the cache spares what it is told to, up to half of its capacity', async () => {
  const options = { refresh: HOUR, atOnce: 5, capacity: 10, weigh: () => 1, stored() {} };
  const cache = new FetchCache({ ...options, spare: ({ revoked }) => revoked });
  const learn = (key, revoked) => cache.update(key, 0, async () => ({ nextUpdate: HOUR, revoked }));
  await learn('stolen', true);
  for (let key = 0; key < 100; key++) await learn(String(key), key > 50);
  await learn('new', false);
  expect(cache.size).toBeLessThanOrEqual(10);
  expect([cache.peek('stolen')?.revoked, cache.peek('new')?.revoked]).toEqual([true, false]);
});

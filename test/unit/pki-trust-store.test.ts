import 'reflect-metadata';
import { generateKeyPairSync } from 'node:crypto';
import * as x509 from '@peculiar/x509';
import * as asn1js from 'asn1js';
import * as pkijs from 'pkijs';
import { describe, expect, test } from 'vitest';
import {
  type AuthorityOptions,
  type CertificateOptions,
  type Credential,
  createAuthority,
  issueCertificate,
} from '../../demo/pki.ts';
import { parseCertificate } from '../../server/pki/certificate.ts';
import { TrustStore } from '../../server/pki/trust-store.ts';

const days = (count: number) => new Date(Date.now() + count * 86_400_000);
const parse = ({ certificate }: Credential) => parseCertificate(certificate.raw);
const expired = { notBefore: days(-9), notAfter: days(-2) };

function storeOf(roots: Credential[], intermediates: Credential[] = []) {
  return new TrustStore({
    roots: roots.map(parse),
    intermediates: intermediates.map(parse),
    revocation: 'unchecked',
  });
}

async function outcome(store: TrustStore, leaf: Credential, now = Date.now()) {
  const verdict = await store.validate(parse(leaf), now);
  return verdict.valid ? 'valid' : verdict.reason;
}

/** The outcome for a new chain of root, intermediate and leaf. */
async function outcomeOf(options: {
  root?: Partial<AuthorityOptions>;
  ca?: Partial<AuthorityOptions>;
  leaf?: Partial<CertificateOptions>;
}) {
  const root = await createAuthority({ name: 'Root', ...options.root });
  const ca = await createAuthority({ name: 'CA', parent: root, ...options.ca });
  const leaf = await issueCertificate(ca, { name: 'Ada', ...options.leaf });
  return outcome(storeOf([root], [ca]), leaf);
}

const unknownExtension = (critical: boolean) => ({
  extensions: [new x509.Extension('1.2.3.4', critical, new asn1js.Null().toBER())],
});
const limitedTo = (purpose: string) => ({
  extensions: [new x509.ExtendedKeyUsageExtension([purpose])],
});

const root = await createAuthority({ name: 'Root' });
const ca = await createAuthority({ name: 'CA', parent: root });
const card = await issueCertificate(ca, { name: 'Ada', policies: ['1.2.3'] });

describe('one chain', () => {
  test('a good card comes back with its chain, leaf first, and its policies', async () => {
    const verdict = await storeOf([root], [ca]).validate(parse(card), Date.now());
    expect(verdict).toMatchObject({
      valid: true,
      chain: [{ subject: 'CN=Ada' }, { subject: 'CN=CA' }, { subject: 'CN=Root' }],
      policies: ['1.2.3'],
    });
  });

  test.for<[string, Parameters<typeof outcomeOf>[0]]>([
    ['RSA throughout', { ca: { key: 'rsa-2048' }, leaf: { key: 'rsa-2048' } }],
    ['P-384 signed with SHA-256', { ca: { key: 'p-384' }, leaf: { key: 'p-384' } }],
    ['client authentication alone', { leaf: { purposes: ['client-auth'] } }],
    ['smart-card logon alone', { leaf: { purposes: ['smart-card-logon'] } }],
    ['a leaf without key usage', { leaf: { keyUsage: [] } }],
    ['a root that signed itself with SHA-1', { root: { hash: 'SHA-1' } }],
    ['path lengths that just suffice', { root: { pathLength: 1 }, ca: { pathLength: 0 } }],
    ['an unknown extension that is not critical', { leaf: unknownExtension(false) }],
    ['a CA limited to client authentication', { ca: limitedTo(x509.ExtendedKeyUsage.clientAuth) }],
  ])('accepts %s', async ([, options]) => {
    expect(await outcomeOf(options)).toBe('valid');
  });

  const notAnAuthority = { extensions: [new x509.BasicConstraintsExtension(false)] };
  const p521 = generateKeyPairSync('ec', { namedCurve: 'P-521' }).privateKey;

  test.for<[string, string, Parameters<typeof outcomeOf>[0]]>([
    ['an expired leaf', 'expired', { leaf: expired }],
    ['an expired intermediate', 'expired', { ca: expired }],
    ['an expired root', 'expired', { root: expired }],
    ['a future leaf', 'not-yet-valid', { leaf: { notBefore: days(1) } }],
    ['a future intermediate', 'not-yet-valid', { ca: { notBefore: days(1) } }],
    ['an issuer that is no CA', 'untrusted', { ca: notAnAuthority }],
    ['a root that is no CA', 'untrusted', { root: notAnAuthority }],
    ['an issuer without keyCertSign', 'untrusted', { ca: { keyUsage: ['cRLSign'] } }],
    ["a path beyond the root's length", 'untrusted', { root: { pathLength: 0 } }],
    ['an unknown critical extension in the leaf', 'untrusted', { leaf: unknownExtension(true) }],
    ['an unknown critical extension in a CA', 'untrusted', { ca: unknownExtension(true) }],
    ['a mail certificate', 'wrong-purpose', { leaf: { purposes: ['email'] } }],
    ['a leaf with no purpose', 'wrong-purpose', { leaf: { purposes: [] } }],
    ['a leaf for "any purpose"', 'wrong-purpose', { leaf: limitedTo('2.5.29.37.0') }],
    ['a key for encryption', 'wrong-purpose', { leaf: { keyUsage: ['keyAgreement'] } }],
    ['a CA for servers', 'wrong-purpose', { ca: limitedTo(x509.ExtendedKeyUsage.serverAuth) }],
    ['a leaf with RSA-1024', 'weak-key', { leaf: { key: 'rsa-1024' } }],
    ['a leaf on another curve', 'weak-key', { leaf: { key: p521 } }],
    ['a CA with RSA-1024', 'weak-key', { ca: { key: 'rsa-1024' } }],
    ['a root with RSA-1024', 'weak-key', { root: { key: 'rsa-1024' } }],
    ['a leaf signed with SHA-1', 'weak-key', { leaf: { hash: 'SHA-1' } }],
    ['a CA signed with SHA-1', 'weak-key', { ca: { hash: 'SHA-1' } }],
  ])('refuses %s as %s', async ([, reason, options]) => {
    expect(await outcomeOf(options)).toBe(reason);
  });

  test('an expired card is told when it expired and what to do', async () => {
    const dates = { notBefore: new Date('2020-01-01'), notAfter: new Date('2021-02-03T04:05Z') };
    const leaf = await issueCertificate(ca, { name: 'Ada', ...dates });
    expect(await storeOf([root], [ca]).validate(parse(leaf), Date.now())).toMatchObject({
      message:
        'Your certificate expired on 2021-02-03 04:05 UTC. Ask your card office for a new one.',
    });
  });

  test('the given time decides, to the last instant of validity', async () => {
    const leaf = await issueCertificate(root, { name: 'Ada', notAfter: days(1) });
    const { notAfter } = parse(leaf);
    expect(await outcome(storeOf([root]), leaf, notAfter)).toBe('valid');
    expect(await outcome(storeOf([root]), leaf, notAfter + 1)).toBe('expired');
  });

  test("an intermediate's path length binds the authorities below it", async () => {
    const last = await createAuthority({ name: 'Last', parent: root, pathLength: 0 });
    const extra = await createAuthority({ name: 'Extra', parent: last });
    const leaf = await issueCertificate(extra, { name: 'Ada' });
    expect(await outcome(storeOf([root], [last, extra]), leaf)).toBe('untrusted');
  });

  test('a root or an intermediate cannot log in as itself', async () => {
    const store = storeOf([root], [ca]);
    expect(await outcome(store, root)).toBe('wrong-purpose');
    expect(await outcome(store, ca)).toBe('wrong-purpose');
  });

  test('a card listed as a root does not vouch for itself', async () => {
    expect(await outcome(storeOf([card]), card)).toBe('untrusted');
  });

  test('a certificate with another key put into it is not trusted', async () => {
    const genuine = parse(card);
    const altered = pkijs.Certificate.fromBER(genuine.der);
    altered.subjectPublicKeyInfo = parse(ca).pkijs.subjectPublicKeyInfo;
    const forged = parseCertificate(new Uint8Array(altered.toSchema(true).toBER()));
    const verdict = await storeOf([root], [ca]).validate(forged, Date.now());
    expect(verdict).toMatchObject({ valid: false, reason: 'untrusted' });
  });
});

describe('finding a path', () => {
  test('an intermediate that is not configured is not trusted', async () => {
    expect(await outcome(storeOf([root]), card)).toBe('untrusted');
  });

  test('a self-signed certificate among the intermediates is no root', async () => {
    expect(await outcome(storeOf([], [root, ca]), card)).toBe('untrusted');
  });

  test("a stranger's CA with a trusted name is not trusted", async () => {
    const leaf = await issueCertificate(await createAuthority({ name: 'CA' }), { name: 'Ada' });
    expect(await outcome(storeOf([root], [ca]), leaf)).toBe('untrusted');
  });

  test('an issuing CA can be the root', async () => {
    expect(await outcome(storeOf([ca]), card)).toBe('valid');
  });

  test('repeats and order in the configuration do not matter', async () => {
    expect(await outcome(storeOf([root, root], [ca, root, ca]), card)).toBe('valid');
  });

  test('of two CAs with one name, the chain has the one that signed', async () => {
    const next = await createAuthority({ name: 'CA', parent: root });
    const store = storeOf([root], [ca, next]);
    for (const issuer of [ca, next]) {
      const leaf = await issueCertificate(issuer, { name: 'Ada' });
      const verdict = await store.validate(parse(leaf), Date.now());
      expect(verdict.valid && verdict.chain[1]?.der).toEqual(issuer.certificate.raw);
    }
  });

  test("a CA's link to its new key does not count towards the path length", async () => {
    const old = await createAuthority({ name: 'CA', parent: root, pathLength: 0 });
    const link = await createAuthority({ name: 'CA', parent: old });
    const leaf = await issueCertificate(link, { name: 'Ada' });
    expect(await outcome(storeOf([root], [old, link]), leaf)).toBe('valid');
  });

  test("a CA's expired certificate does not hide its renewed one", async () => {
    const old = await createAuthority({ name: 'CA', parent: root, key: ca.privateKey, ...expired });
    expect(await outcome(storeOf([root], [old, ca]), card)).toBe('valid');
  });

  test('a cross-certificate from an unknown root does not hide the good path', async () => {
    const parent = await createAuthority({ name: 'Elsewhere' });
    const cross = await createAuthority({ name: 'CA', parent, key: ca.privateKey });
    expect(await outcome(storeOf([root], [cross, ca]), card)).toBe('valid');
  });

  test('a mesh in which everyone certifies everyone ends, with or without a root', async () => {
    const peers = await Promise.all([...'ABCDEFGHI'].map((name) => createAuthority({ name })));
    const members = [ca, ...peers];
    const mesh = await Promise.all(
      members.flatMap(({ certificate, privateKey: key }) =>
        members.map((parent) =>
          createAuthority({ name: certificate.subject.slice(3), parent, key }),
        ),
      ),
    );
    const leaf = await issueCertificate(peers[8] ?? ca, { name: 'Ada' });
    expect(await outcome(storeOf([root], [...mesh, ca]), leaf)).toBe('valid');
    expect(await outcome(storeOf([root], mesh), leaf)).toBe('untrusted');
  });
});

test('issuersUnder gives an authority and those below it, but not its siblings', async () => {
  const below = await createAuthority({ name: 'Below', parent: ca });
  const sibling = await createAuthority({ name: 'Sibling', parent: root });
  const store = storeOf([root], [below, sibling, ca]);
  const under = (authority: Credential) =>
    store.issuersUnder(parse(authority)).map(({ subject }) => subject);
  expect(under(ca)).toEqual(['CN=CA', 'CN=Below']);
  expect(under(root)).toEqual(['CN=Root', 'CN=Sibling', 'CN=CA', 'CN=Below']);
});

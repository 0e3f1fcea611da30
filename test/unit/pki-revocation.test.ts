import 'reflect-metadata';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as x509 from '@peculiar/x509';
import * as asn1js from 'asn1js';
import fc from 'fast-check';
import * as pkijs from 'pkijs';
import { describe, expect, test } from 'vitest';
import {
  type Credential,
  type CrlOptions,
  createAuthority,
  issueCertificate,
  issueCrl,
} from '../../demo/pki.ts';
import { requireRegistrable } from '../../server/authenticators/card/own-cards.ts';
import { parseCertificate } from '../../server/pki/certificate.ts';
import { CrlFiles } from '../../server/pki/crl-files.ts';
import { RevocationChecker } from '../../server/pki/revocation-checker.ts';
import { SerialIndex } from '../../server/pki/serials.ts';
import { chainId, TrustStore } from '../../server/pki/trust-store.ts';
import { scratchFolder } from '../support/scratch.ts';

const days = (count: number) => new Date(Date.now() + count * 86_400_000);
const parse = ({ certificate }: Credential) => parseCertificate(certificate.raw);
const stale = { thisUpdate: days(-9), nextUpdate: days(-2) };
const SHARD = 'http://crl.example/1.crl';

const root = await createAuthority({ name: 'Root' });
const ca = await createAuthority({ name: 'CA', parent: root });
const nextCa = await createAuthority({ name: 'CA', parent: root });
const card = await issueCertificate(ca, {
  name: 'Ada',
  extensions: [new x509.CRLDistributionPointsExtension([SHARD])],
});
const rootCrl = await issueCrl(root);

function save(content: string | Uint8Array) {
  const path = join(scratchFolder(), 'list.crl');
  writeFileSync(path, content);
  return path;
}

const load = (...paths: string[]) => CrlFiles.load(paths, [root, ca, nextCa].map(parse));

async function outcome(revocation: CrlFiles | RevocationChecker) {
  const intermediates = [ca, nextCa].map(parse);
  const store = new TrustStore({ roots: [parse(root)], intermediates, revocation });
  const verdict = await store.validate(parse(card), Date.now());
  return verdict.valid ? 'valid' : verdict.reason;
}

const outcomeWith = async (...crls: (string | Uint8Array)[]) =>
  outcome(await load(...crls.map(save)));

function extension(oid: string, value: { toBER(): ArrayBuffer }, critical = true): CrlOptions {
  return { extensions: [new x509.Extension(oid, critical, value.toBER())] };
}

function scope(fields: pkijs.IssuingDistributionPointParameters) {
  const point = new pkijs.IssuingDistributionPoint(fields);
  return extension(pkijs.id_IssuingDistributionPoint, point.toSchema());
}

const shard = (value: string) =>
  scope({ distributionPoint: [new pkijs.GeneralName({ type: 6, value })] });

describe('status', () => {
  test.for<[string, string, CrlOptions]>([
    ['an empty list', 'valid', {}],
    ['a list of others', 'valid', { revoked: [nextCa] }],
    ['a list that names the card', 'revoked', { revoked: [nextCa, card] }],
    ['a stale list', 'revocation-unknown', stale],
    ['a stale list that names the card', 'revoked', { ...stale, revoked: [card] }],
    ["tomorrow's list", 'revocation-unknown', { thisUpdate: days(1) }],
    ['a list from a clock a minute ahead', 'valid', { thisUpdate: days(1 / 1440) }],
    ["the card's own partition", 'valid', shard(SHARD)],
    ['another partition', 'revocation-unknown', shard('http://crl.example/2.crl')],
    ['a list of holders only', 'valid', scope({ onlyContainsUserCerts: true })],
    ['a list of authorities only', 'revocation-unknown', scope({ onlyContainsCACerts: true })],
  ])('with %s the outcome is %s', async ([, expected, options]) => {
    expect(await outcomeWith(rootCrl, await issueCrl(ca, options))).toBe(expected);
  });

  test('a revoked intermediate revokes its cards, even without a list of its own', async () => {
    const revoking = await issueCrl(root, { revoked: [ca] });
    expect(await outcomeWith(revoking, await issueCrl(ca))).toBe('revoked');
    expect(await outcomeWith(revoking)).toBe('revoked');
  });

  test('every certificate below the root needs a list that covers it', async () => {
    const caCrl = await issueCrl(ca);
    const holdersOnly = await issueCrl(root, scope({ onlyContainsUserCerts: true }));
    expect(await outcomeWith(rootCrl)).toBe('revocation-unknown');
    expect(await outcomeWith(caCrl)).toBe('revocation-unknown');
    expect(await outcomeWith(holdersOnly, caCrl)).toBe('revocation-unknown');
  });

  test('the list of another CA with the same name says nothing', async () => {
    expect(await outcomeWith(rootCrl, await issueCrl(nextCa))).toBe('revocation-unknown');
  });

  test('one current list that names the card outweighs one that does not', async () => {
    const lists = [await issueCrl(ca), await issueCrl(ca, { revoked: [card] })];
    expect(await outcomeWith(rootCrl, ...lists)).toBe('revoked');
  });

  test.for([
    [1, 'revocation-unknown'],
    [3, 'valid'],
  ])('with %i days of grace, a list two days stale gives %s', async ([grace, expected]) => {
    const files = await load(save(rootCrl), save(await issueCrl(ca, stale)));
    expect(await outcome(new RevocationChecker({ files, grace: grace * 86_400_000 }))).toBe(
      expected,
    );
  });

  test('a hold that was lifted does not return when the later list runs out', async () => {
    const held = await issueCrl(ca, {
      thisUpdate: days(-20),
      nextUpdate: days(-9),
      revoked: [card],
    });
    const lifted = await issueCrl(ca, stale);
    const early = await issueCrl(ca, { thisUpdate: days(1) });
    expect(await outcomeWith(rootCrl, held, lifted)).toBe('revocation-unknown');
    expect(await outcomeWith(rootCrl, held, early)).toBe('revoked');
  });

  test("a card in use outlasts the revocation of just one of its CA's certificates", async () => {
    const renewed = await createAuthority({ name: 'CA', parent: root, key: ca.privateKey });
    const statusWith = async (...crls) => {
      const revocation = await load(...crls.map(save));
      const intermediates = [ca, renewed].map(parse);
      const store = new TrustStore({ roots: [parse(root)], intermediates, revocation });
      return store.statusSince(parse(card), chainId([ca, root].map(parse)), Date.now(), 'at-hand');
    };
    const superseded = await issueCrl(root, { revoked: [ca] });
    expect(await statusWith(superseded)).toBe('unknown');
    expect(await statusWith(superseded, await issueCrl(ca))).toBe('good');
    expect(await statusWith(superseded, await issueCrl(ca, { revoked: [card] }))).toBe('revoked');
    expect(await statusWith(await issueCrl(root, { revoked: [ca, renewed] }))).toBe('revoked');
  });

  test('a file may be DER, or PEM with several lists', async () => {
    const caCrl = await issueCrl(ca);
    const der = new Uint8Array(x509.PemConverter.decodeFirst(caCrl));
    expect(await outcomeWith(rootCrl, der)).toBe('valid');
    expect(await outcomeWith(rootCrl + caCrl)).toBe('valid');
  });
});

describe('loading', () => {
  const one = new asn1js.Integer({ value: 1 });

  test.for<[string, CrlOptions, RegExp]>([
    ['a delta list', extension(pkijs.id_BaseCRLNumber, one), /delta/],
    ['a delta list not marked critical', extension(pkijs.id_BaseCRLNumber, one, false), /delta/],
    ['an indirect list', scope({ indirectCRL: true }), /indirect/],
    ['a list for some reasons', scope({ onlySomeReasons: 0x40 }), /only some/],
    ['a list of attribute certificates', scope({ onlyContainsAttributeCerts: true }), /only some/],
    ['an unknown critical extension', extension('1.2.3.4', one), /critical.*1\.2\.3\.4/],
    ['a SHA-1 signature', { hash: 'SHA-1' }, /SHA-256 or stronger/],
  ])('refuses %s', async ([, options, cause]) => {
    await expect(load(save(await issueCrl(ca, options)))).rejects.toThrow(cause);
  });

  test("refuses a list forged in a CA's name, and names the file", async () => {
    const path = save(await issueCrl(await createAuthority({ name: 'CA' })));
    await expect(load(path)).rejects.toThrow(`${path}: The CRL is not signed by a configured key`);
  });

  /** The CA's list with the card on it, changed in a way that the demo's CA cannot. */
  async function altered(change: (list: pkijs.CertificateRevocationList) => void) {
    const pem = await issueCrl(ca, { revoked: [card] });
    const list = pkijs.CertificateRevocationList.fromBER(x509.PemConverter.decodeFirst(pem));
    change(list);
    const jwk = ca.privateKey.export({ format: 'jwk' });
    const algorithm = { name: 'ECDSA', namedCurve: 'P-256' };
    await list.sign(
      await crypto.subtle.importKey('jwk', jwk, algorithm, false, ['sign']),
      'SHA-256',
    );
    return save(new Uint8Array(list.toSchema().toBER()));
  }

  test('refuses a list that never goes stale', async () => {
    const path = await altered((list) => delete list.nextUpdate);
    await expect(load(path)).rejects.toThrow(/no next update/);
  });

  test('refuses a list with a critical extension on an entry', async () => {
    const critical = new pkijs.Extension({
      extnID: '1.2.3',
      critical: true,
      extnValue: one.toBER(),
    });
    const path = await altered((list) =>
      list.revokedCertificates?.[0]?.crlEntryExtensions?.extensions.push(critical),
    );
    await expect(load(path)).rejects.toThrow(/entry of the CRL has a critical extension/);
  });

  test('refuses an outsize name or pile of blocks before it builds anything of them', async () => {
    const path = await altered((list) => {
      const value = new asn1js.Utf8String({ value: 'x'.repeat(70_000) });
      const typesAndValues = [new pkijs.AttributeTypeAndValue({ type: '2.5.4.3', value })];
      list.issuer = new pkijs.RelativeDistinguishedNames({ typesAndValues });
    });
    await expect(load(path)).rejects.toThrow(/damaged/);
    const pile = '-----BEGIN CRL-----\n-----END CRL-----\n'.repeat(20_001);
    await expect(load(save(pile))).rejects.toThrow(/more than 20000 PEM blocks/);
  });

  test('refuses a list from an unknown issuer', async () => {
    const path = save(await issueCrl(await createAuthority({ name: 'Other' })));
    await expect(load(path)).rejects.toThrow(/not among the configured/);
  });

  test('refuses a list from a CA without cRLSign', async () => {
    const signer = await createAuthority({ name: 'Signer', keyUsage: ['keyCertSign'] });
    const loading = CrlFiles.load([save(await issueCrl(signer))], [parse(signer)]);
    await expect(loading).rejects.toThrow(/may not sign CRLs/);
  });

  test('names every file that is missing or holds something else', async () => {
    const loading = load(join(scratchFolder(), 'absent.crl'), save(ca.certificate.toString()));
    await expect(loading).rejects.toThrow(/absent.crl: .* cannot be read.*\n.*list.crl: .*no CRL/);
  });
});

describe('a large file at start', () => {
  const padding = '\n'.repeat(9 * 2 ** 20);
  const defer = (...contents: string[]) =>
    CrlFiles.load(contents.map(save), [root, ca].map(parse), { deferLarge: true });

  test('is left for later, but no card is cleared before it is read', async () => {
    const large = (await issueCrl(ca, { revoked: [card] })) + padding;
    const files = await defer(rootCrl, await issueCrl(ca), large);
    expect(files.crls).toHaveLength(2);
    expect(await outcome(files)).toBe('revoked');
  });

  test('that is bad is reported afterwards, while a small one stops the start', async () => {
    const files = await defer(rootCrl, `<html>${padding}`);
    expect(await outcome(files)).toBe('revocation-unknown');
    expect(await files.refresh()).toEqual([expect.stringContaining('holds no CRL')]);
    await expect(defer('<html>')).rejects.toThrow('holds no CRL');
  });
});

describe('refresh', () => {
  async function loaded(options: CrlOptions) {
    const path = save(await issueCrl(ca, options));
    return { path, files: await load(save(rootCrl), path) };
  }

  test('takes up a newer list', async () => {
    const { path, files } = await loaded({});
    writeFileSync(path, await issueCrl(ca, { revoked: [card], thisUpdate: days(0) }));
    expect(await files.refresh()).toEqual([]);
    expect(await outcome(files)).toBe('revoked');
  });

  test('keeps its list when the new one is older', async () => {
    const { path, files } = await loaded({ revoked: [card] });
    writeFileSync(path, await issueCrl(ca, { thisUpdate: days(-3) }));
    expect(await files.refresh()).toEqual([expect.stringContaining(`${path}: The CRL is older`)]);
    expect(await outcome(files)).toBe('revoked');
  });

  test('a reload does not take an older list either', async () => {
    const { path, files: previous } = await loaded({ revoked: [card] });
    writeFileSync(path, await issueCrl(ca, { thisUpdate: days(-3) }));
    await expect(CrlFiles.load([path], [parse(ca)], { previous })).rejects.toThrow('older');
  });

  test('orders lists of the same second by their numbers', async () => {
    const thisUpdate = days(-1);
    const numbered = (value: number) => ({
      thisUpdate,
      ...extension(pkijs.id_CRLNumber, new asn1js.Integer({ value }), false),
    });
    const { path, files } = await loaded({ ...numbered(2), revoked: [card] });
    writeFileSync(path, await issueCrl(ca, numbered(1)));
    expect(await files.refresh()).toEqual([expect.stringContaining('older')]);
  });

  test('keeps its list through a bad or missing file, says so once, and recovers', async () => {
    const { path, files } = await loaded({});
    writeFileSync(path, 'half a download');
    expect(await files.refresh()).toEqual([expect.stringContaining(path)]);
    expect(await files.refresh()).toEqual([]);
    rmSync(path);
    expect(await files.refresh()).toEqual([expect.stringContaining('cannot be read')]);
    expect(await outcome(files)).toBe('valid');

    writeFileSync(path, await issueCrl(ca, { revoked: [card] }));
    expect(await files.refresh()).toEqual([]);
    expect(await outcome(files)).toBe('revoked');
  });
});

test("a card cannot escape revocation by being registered, however its issuer's name is spelt", async () => {
  const respelt = await createAuthority({ name: 'ca', key: ca.privateKey });
  const issued = parse(await issueCertificate(respelt, { name: 'Ada' }));
  const register = () => requireRegistrable(issued, { authorities: [parse(ca)] }, Date.now());
  expect(register).toThrow(/authority that the server knows/);
});

test('the serial index holds exactly the serials that it was given', () => {
  const serial = fc
    .uint8Array({ minLength: 1, maxLength: 21 })
    .filter(([first]) => first !== 0)
    .map((bytes) => Buffer.from(bytes).toString('hex'));
  fc.assert(
    fc.property(fc.array(serial), fc.array(serial), (listed, others) => {
      const index = new SerialIndex(listed);
      const asked = [...listed, ...others, '00'];
      expect(asked.map((each) => index.has(each))).toEqual(asked.map((s) => listed.includes(s)));
    }),
  );
});

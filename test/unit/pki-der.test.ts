import { X509Certificate } from 'node:crypto';
import { rootCertificates } from 'node:tls';
import * as asn1js from 'asn1js';
import fc from 'fast-check';
import * as pkijs from 'pkijs';
import { describe, expect, test } from 'vitest';
import { parseCertificate } from '../../server/pki/certificate.ts';
import { Der, TAG } from '../../server/pki/der.ts';
import { isSameDn, readName } from '../../server/pki/distinguished-name.ts';
import { readObjects } from '../../server/pki/encoding.ts';

const encode = (value) => Buffer.from(value.toBER());
const ours = (value) => Der.of(encode(value), encode(value)[0]);
const fromHex = (hex) => Der.of(Buffer.from(hex, 'hex'), Number.parseInt(hex.slice(0, 2), 16));
const agree = (arbitrary, check) => fc.assert(fc.property(arbitrary, (value) => void check(value)));

describe('the DER reader reads what asn1js writes', () => {
  test('integers', () => {
    agree(fc.bigInt({ min: 0n, max: 2n ** 170n }), (value) =>
      expect(ours(asn1js.Integer.fromBigInt(value)).integer()).toBe(value),
    );
    expect(fromHex('0202ff7f').integer()).toBe(-129n);
  });

  test('OIDs, with arcs as long as a UUID', () => {
    const arcs = fc.array(fc.bigInt({ min: 0n, max: 2n ** 128n }), { maxLength: 5 });
    agree(fc.tuple(fc.nat(2), fc.nat(39), arcs), (parts) => {
      const value = parts.flat().join('.');
      expect(ours(new asn1js.ObjectIdentifier({ value })).oid()).toBe(value);
    });
    expect(fromHex('0603883701').oid()).toBe('2.999.1');
  });

  test('times', () => {
    const seconds = fc.integer({
      min: Date.UTC(1950, 0) / 1000,
      max: Date.UTC(2050, 0) / 1000 - 1,
    });
    agree(
      fc.tuple(seconds, fc.constantFrom(asn1js.UTCTime, asn1js.GeneralizedTime)),
      ([time, Type]) =>
        expect(ours(new Type({ valueDate: new Date(time * 1000) })).time()).toBe(time * 1000),
    );
  });

  test('strings', () => {
    const text = fc.string({ unit: fc.constantFrom(...'aZ @\0é山\ufeff') });
    const types = fc.constantFrom(asn1js.Utf8String, asn1js.BmpString, asn1js.UniversalString);
    agree(fc.tuple(text, types), ([value, Type]) =>
      expect(ours(new Type({ value })).text()).toBe(value),
    );
  });

  test('nested values of any length', () => {
    const { tree } = fc.letrec((tie) => ({
      tree: fc.oneof({ maxDepth: 3 }, fc.nat(400), fc.array(tie('tree'), { maxLength: 4 })),
    }));
    const write = (node) =>
      Array.isArray(node)
        ? new asn1js.Sequence({ value: node.map(write) })
        : new asn1js.OctetString({ valueHex: new Uint8Array(node) });
    const read = (der) => (der.tag === TAG.sequence ? der.list().map(read) : der.content.length);
    agree(tree, (node) => expect(read(ours(write(node)))).toEqual(node));
  });
});

test('names are equal exactly when pkijs says so', () => {
  const attribute = fc.tuple(
    fc.constantFrom('2.5.4.3', '2.5.4.10'),
    fc.constantFrom(asn1js.Utf8String, asn1js.BmpString),
    fc.constantFrom('', ' ', 'a b', ' A  B', 'ab', 'a\u00adb', '\u00e9', 'e\u0301', 'e'),
  );
  const name = fc.array(attribute, { minLength: 1, maxLength: 2 }).map((attributes) => {
    const typesAndValues = attributes.map(
      ([type, Kind, value]) =>
        new pkijs.AttributeTypeAndValue({ type, value: new Kind({ value }) }),
    );
    return new pkijs.RelativeDistinguishedNames({ typesAndValues });
  });
  const property = fc.property(name, name, (a, b) => {
    expect(isSameDn(readName(ours(a.toSchema())), readName(ours(b.toSchema())))).toBe(a.isEqual(b));
  });
  fc.assert(property, { numRuns: 1000 });
});

test.for<[string, string, string]>([
  ['an indefinite length', '30800000', 'list'],
  ['a long form of a short length', '3081020500', 'list'],
  ['a padded length', `30820080${'0500'.repeat(64)}`, 'list'],
  ['a member longer than its parent', '30053002040100', 'list'],
  ['half a header', '300105', 'list'],
  ['a tag of several bytes', '30031f0100', 'list'],
  ['members of a primitive value', '04020500', 'list'],
  ['an OID with a padded arc', '06032a8001', 'oid'],
  ['an OID cut short', '06022a81', 'oid'],
  ['an empty integer', '0200', 'integer'],
  ['a long boolean', '010200ff', 'boolean'],
  ['an overlong UTF-8 "@"', '0c02c180', 'text'],
  ['30 February', `170d${Buffer.from('250230000000Z').toString('hex')}`, 'time'],
  ['a local time', `180e${Buffer.from('20250101000000').toString('hex')}`, 'time'],
])('the DER reader refuses %s', ([, hex, method]) => {
  expect(() => fromHex(hex)[method]()).toThrow(/Malformed DER/);
});

test("Node's own root certificates read as they do in OpenSSL and pkijs", () => {
  for (const pem of rootCertificates.filter((_, index) => index % 3 === 0)) {
    const openssl = new X509Certificate(pem);
    const certificate = parseCertificate(openssl.raw);
    const theirs = certificate.pkijs;
    const parsed = (oid) => theirs.extensions?.find(({ extnID }) => extnID === oid)?.parsedValue;
    expect(certificate).toMatchObject({
      notBefore: Date.parse(openssl.validFrom),
      notAfter: Date.parse(openssl.validTo),
      exactSerial: Buffer.from(theirs.serialNumber.valueBlock.valueHexView).toString('hex'),
      subjectName: theirs.subject.typesAndValues.map(({ type, value }) => ({
        type,
        text: value.getValue(),
      })),
      extensions: {
        isAuthority: parsed(pkijs.id_BasicConstraints)?.cA ?? false,
        pathLength: parsed(pkijs.id_BasicConstraints)?.pathLenConstraint ?? Infinity,
        policies:
          parsed(pkijs.id_CertificatePolicies)?.certificatePolicies.map(
            (policy) => policy.policyIdentifier,
          ) ?? [],
      },
    });
  }
});

test('a PEM block reads the same however its lines fall across the pieces of a long file', () => {
  const property = fc.property(fc.nat(600_000), fc.integer({ min: 20, max: 90 }), (size, width) => {
    const bytes = Buffer.alloc(size, 'seven b');
    const body = bytes.toString('base64').replace(new RegExp(`.{${width}}`, 'g'), '$&\r\n');
    const file = Buffer.from(`-----BEGIN X-----\n${body}\n-----END X-----`);
    expect(readObjects(file, 'X', ['X']).map((each) => bytes.equals(each))).toEqual([true]);
  });
  fc.assert(property, { numRuns: 20 });
});

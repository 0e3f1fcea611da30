import 'reflect-metadata';
import { constants, sign } from 'node:crypto';
import * as x509 from '@peculiar/x509';
import * as asn1js from 'asn1js';
import fc from 'fast-check';
import * as pkijs from 'pkijs';
import { describe, expect, test } from 'vitest';
import {
  type CertificateOptions,
  createAuthority,
  issueCertificate,
  issueCrl,
} from '../../demo/pki.ts';
import { SIGNATURE_ALGORITHMS } from '../../protocol/signature.ts';
import { parseCertificate } from '../../server/pki/certificate.ts';
import { CertificateError } from '../../server/pki/certificate-error.ts';
import { readCertificates } from '../../server/pki/certificate-files.ts';
import { readCrls } from '../../server/pki/crl.ts';
import { namesOf } from '../../server/pki/names.ts';
import { verifySignature } from '../../server/pki/signature.ts';
import { TrustStore } from '../../server/pki/trust-store.ts';

const root = await createAuthority({ name: 'Root' });
const card = await issueCertificate(root, {
  name: [{ O: ['Example, Inc.'] }, { CN: ['Zoë'] }],
  serial: '80ab',
  upn: 'zoe@example.edu',
  policies: ['1.2.3'],
  notAfter: new Date('2060-01-01'),
});
const der = card.certificate.raw;
const rootCrl = await issueCrl(root);

async function issue(options: Partial<CertificateOptions>) {
  const { certificate } = await issueCertificate(root, { name: 'Ada', ...options });
  return parseCertificate(certificate.raw);
}

describe('parseCertificate', () => {
  test('reads the fields that the server uses', () => {
    const certificate = parseCertificate(der);
    expect(certificate).toMatchObject({
      der,
      fingerprint: card.certificate.fingerprint256.replaceAll(':', '').toLowerCase(),
      subject: 'CN=Zoë,O=Example\\, Inc.',
      serial: '80ab',
      notAfter: Date.parse('2060-01-01'),
      isAuthority: false,
    });
    expect(certificate.subjectDer).toEqual(
      Buffer.from(new x509.X509Certificate(der).subjectName.toArrayBuffer()),
    );
    expect(certificate.publicKey.equals(card.certificate.publicKey)).toBe(true);
  });

  test('refuses trailing bytes', () => {
    expect(() => parseCertificate(Buffer.concat([der, Buffer.of(0)]))).toThrow(/Stray bytes/);
  });

  test('refuses an extension that appears twice', () => {
    const twice = pkijs.Certificate.fromBER(der);
    twice.extensions?.push(...twice.extensions);
    expect(() => parseCertificate(new Uint8Array(twice.toSchema(true).toBER()))).toThrow(/twice/);
  });

  test.for([pkijs.id_NameConstraints, pkijs.id_PolicyConstraints])(
    'refuses a malformed constraint (%s) rather than reading it as none',
    (extnID) => {
      const extnValue = new asn1js.Sequence({ value: [new asn1js.Null()] }).toBER();
      const damaged = pkijs.Certificate.fromBER(der);
      damaged.extensions?.push(new pkijs.Extension({ extnID, extnValue }));
      const bytes = new Uint8Array(damaged.toSchema(true).toBER());
      expect(() => parseCertificate(bytes)).toThrow(CertificateError);
    },
  );

  test('refuses a certificate that carries a trusted one as text', async () => {
    const text = new x509.Extension('1.2.3.4', false, Buffer.from(`\n${card.certificate}`));
    const { rawData } = await x509.X509CertificateGenerator.createSelfSigned({
      name: 'CN=Outer',
      keys: await crypto.subtle.generateKey({ name: 'ECDSA', namedCurve: 'P-256' }, true, ['sign']),
      extensions: [text],
    });
    expect(() => parseCertificate(new Uint8Array(rawData))).toThrow(CertificateError);
  });
});

describe('readCertificates', () => {
  const key = card.privateKey.export({ type: 'pkcs8', format: 'pem' });
  const pem = `0: Zoë's chain\n${card.certificate}subject=Root\n${root.certificate}${key}`;
  const windows = `\ufeff${pem.replaceAll('\n', '\r\n')}`;

  test.for<[string, Buffer]>([
    ['PEM among text and keys', Buffer.from(pem)],
    ['UTF-8 with a byte-order mark and CRLF', Buffer.from(windows)],
    ['UTF-16LE', Buffer.from(windows, 'utf16le')],
    ['UTF-16BE', Buffer.from(windows, 'utf16le').swap16()],
    ['Latin-1', Buffer.from(pem, 'latin1')],
    ['PEM indented by a mail program', Buffer.from(pem.replaceAll('\n', '\n  '))],
  ])('reads %s', ([, file]) => {
    expect(readCertificates(file).map((each) => each.der)).toEqual([der, root.certificate.raw]);
  });

  test.for(['utf8', 'utf16le'])('reads Base64 without its first and last lines, in %s', (code) => {
    const file = Buffer.from(`\ufeff${der.toString('base64')}\r\n`, code);
    expect(readCertificates(file).map((each) => each.der)).toEqual([der]);
  });

  test('reads a bundle whose lengths are indefinite, as streaming tools write it', () => {
    const hex = (text: string) => Buffer.from(text, 'hex');
    const start = hex('308006092a864886f70d010702a08030800201013100300b06092a864886f70d010701a080');
    const file = Buffer.concat([start, der, root.certificate.raw, hex('00003100000000000000')]);
    expect(readCertificates(file).map((each) => each.der)).toEqual([der, root.certificate.raw]);
  });

  test('reads DER', () => {
    expect(readCertificates(der).map((each) => each.der)).toEqual([der]);
  });

  test.for<[string, string | Buffer, RegExp]>([
    ['an empty file', '\n', /empty/],
    ['a web page', '<html>Not found</html>', /not DER, and has no "-----BEGIN CERTIFICATE/],
    ['a PEM key', key, /PRIVATE KEY, but no certificate/],
    ['a DER key', card.privateKey.export({ type: 'pkcs8', format: 'der' }), /key or a PKCS#12/],
    ['a last block cut short', `${card.certificate}${root.certificate}`.slice(0, -40), /cut short/],
    ['a first block cut short', `${card.certificate}${root.certificate}`.slice(40), /cut short/],
    ['a quoted block', pem.replaceAll('\n', '\n> '), /not Base64/],
    [
      'one bad block of two',
      `${card.certificate}${rootCrl}`.replaceAll('X509 CRL', 'CERTIFICATE'),
      /Certificate 2 of 2: .*damaged/,
    ],
    ['half a DER file', der.subarray(0, 200), /damaged/],
  ])('names the cause for %s', ([, file, cause]) => {
    expect(() => readCertificates(Buffer.from(file))).toThrow(cause);
  });
});

describe('namesOf', () => {
  test('finds the UPN by its OID among other names', async () => {
    const altNames = new x509.SubjectAlternativeNameExtension([
      { type: 'guid', value: '8ee13e53-2c1c-42bb-8df7-39927c0bdbb6' },
      { type: 'email', value: 'ada@mail.example.edu' },
      { type: 'url', value: 'urn:uuid:8ee13e53-2c1c-42bb-8df7-39927c0bdbb6' },
      { type: 'upn', value: 'adä@example.edu' },
    ]);
    expect(namesOf(await issue({ extensions: [altNames] }))).toMatchObject({
      upns: ['adä@example.edu'],
      emails: ['ada@mail.example.edu'],
    });
  });

  test("uses the subject's address only when there is no alternative one", async () => {
    const name = [{ E: ['old@example.edu'] }];
    expect(namesOf(await issue({ name })).emails).toEqual(['old@example.edu']);
    expect(namesOf(await issue({ name, email: 'new@x.edu' })).emails).toEqual(['new@x.edu']);
  });

  test('gives every value of an attribute, and is not fooled by one inside another', async () => {
    const name = [{ CN: ['Users'] }, { CN: ['Ada,UID=root'] }, { '2.5.4.5': ['42'] }];
    const names = namesOf(await issue({ name }));
    expect(names.attribute('CN')).toEqual(['Users', 'Ada,UID=root']);
    expect(names.attribute('serialNumber')).toEqual(['42']);
    expect(names.attribute('UID')).toEqual([]);
  });

  test('a certificate may have no subject', async () => {
    const names = namesOf(await issue({ name: [], upn: 'ada@example.edu' }));
    expect(names).toMatchObject({ subject: '', upns: ['ada@example.edu'] });
  });
});

describe('verifySignature', () => {
  const message = Buffer.from('message');
  const raw = { dsaEncoding: 'ieee-p1363' } as const;
  const pss = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 32 };

  test.for([
    ['PS256 alone', 'rsa-2048', 'sha256', pss, ['PS256']],
    ['RS256 alone', 'rsa-2048', 'sha256', {}, ['RS256']],
    ['ES256 alone', 'p-256', 'sha256', raw, ['ES256']],
    ['ES384 alone', 'p-384', 'sha384', raw, ['ES384']],
    ['nothing for another salt length', 'rsa-2048', 'sha256', { ...pss, saltLength: 20 }, []],
    ['nothing for ECDSA in DER', 'p-256', 'sha256', {}, []],
    ['nothing for P-384 with SHA-256', 'p-384', 'sha256', raw, []],
    ['nothing for RSA-1024', 'rsa-1024', 'sha256', {}, []],
  ] as const)('accepts %s', async ([, key, hash, options, expected]) => {
    const holder = await issueCertificate(root, { name: 'Ada', key });
    const certificate = parseCertificate(holder.certificate.raw);
    const signature = sign(hash, message, { key: holder.privateKey, ...options });
    const accepted = (signed: Buffer) =>
      SIGNATURE_ALGORITHMS.filter((each) => verifySignature(certificate, each, signed, signature));
    expect(accepted(message)).toEqual(expected);
    expect(accepted(Buffer.from('another'))).toEqual([]);
  });

  test('answers false to any bytes', () => {
    const certificate = parseCertificate(der);
    const algorithms = fc.constantFrom(...SIGNATURE_ALGORITHMS);
    fc.assert(
      fc.property(algorithms, fc.uint8Array({ maxLength: 140, size: 'max' }), (each, bytes) => {
        expect(verifySignature(certificate, each, message, bytes)).toBe(false);
      }),
    );
  });

  test('is never handed a key that is the point at infinity', () => {
    const altered = pkijs.Certificate.fromBER(der);
    const valueHex = new Uint8Array([0]);
    altered.subjectPublicKeyInfo.subjectPublicKey = new asn1js.BitString({ valueHex });
    const bytes = new Uint8Array(altered.toSchema(true).toBER());
    expect(() => parseCertificate(bytes)).toThrow(CertificateError);
  });
});

describe('damaged input', () => {
  const anchor = parseCertificate(root.certificate.raw);

  /** `original` with a few bytes replaced, inserted or removed. */
  function mutationsOf(original: Buffer) {
    const edit = fc.tuple(fc.nat(original.length - 1), fc.nat(2), fc.uint8Array({ maxLength: 2 }));
    return fc
      .array(fc.noBias(edit), { minLength: 1, maxLength: 2 })
      .map((edits) =>
        edits.reduce(
          (bytes, [at, cut, put]) =>
            Buffer.concat([bytes.subarray(0, at), put, bytes.subarray(at + cut)]),
          original,
        ),
      )
      .filter((bytes) => !bytes.equals(original));
  }

  test('a changed certificate is refused plainly, and never validates', async () => {
    const store = new TrustStore({ roots: [anchor], intermediates: [], revocation: 'unchecked' });
    const property = fc.asyncProperty(mutationsOf(der), async (bytes) => {
      const certificate = await Promise.resolve(bytes)
        .then(parseCertificate)
        .catch((error) => void expect(error).toBeInstanceOf(CertificateError));
      if (!certificate) return;
      expect(namesOf(certificate).subject).toBeTypeOf('string');
      expect(await store.validate(certificate, Date.now())).toMatchObject({ valid: false });
    });
    await fc.assert(property, { numRuns: 2000 });
  });

  test('a changed CRL is refused plainly, or still says what its issuer signed', async () => {
    const pem = await issueCrl(root, { revoked: [card] });
    const original = Buffer.from(x509.PemConverter.decodeFirst(pem));
    const [genuine] = await readCrls(original, [anchor]);
    const property = fc.asyncProperty(mutationsOf(original), (bytes) =>
      readCrls(bytes, [anchor]).then(
        ([crl]) =>
          void expect([crl?.nextUpdate, crl?.revoked.has('80ab')]).toEqual([
            genuine?.nextUpdate,
            true,
          ]),
        (error) => void expect(error).toBeInstanceOf(CertificateError),
      ),
    );
    await fc.assert(property, { numRuns: 1000 });
  });

  test('arbitrary bytes are refused plainly', () => {
    fc.assert(
      fc.property(fc.uint8Array(), (bytes) => {
        expect(() => parseCertificate(bytes)).toThrow(CertificateError);
        expect(() => readCertificates(bytes)).toThrow(CertificateError);
      }),
    );
  });
});

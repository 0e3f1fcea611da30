import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readCertificates } from '../../server/pki/certificate-files.ts';
import { CrlFiles } from '../../server/pki/crl-files.ts';
import { TrustStore } from '../../server/pki/trust-store.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { scratchFolder } from '../support/scratch.ts';

const program = findProgram('openssl');

const AUTHORITY = ['basicConstraints=critical,CA:true', 'keyUsage=critical,keyCertSign,cRLSign'];
const HOLDER = ['keyUsage=critical,digitalSignature', 'extendedKeyUsage=clientAuth'];
const SECTIONS = '[staff]\nO=Example\nOU=Staff\n[shard]\nfullname=URI:http://crl.example/1';
const [A, B, ANY] = ['1.2.3.1', '1.2.3.2', '2.5.29.32.0'];
const UPN = 'otherName:1.3.6.1.4.1.311.20.2.3;UTF8';

/** One certificate of a chain, in OpenSSL's own terms. */
interface Link {
  extensions?: string[];
  subject?: string;
  key?: string;
  /** Options for signing this certificate. */
  signing?: string;
  revoked?: boolean;
  /** What an authority puts in its CRL, or that it has none. */
  crl?: false | { extension?: string; options?: string; entries?: number };
}

/** Makes N.pem and N.crl for each link, the root being 0, with nothing but the `openssl` command. */
function build(links: Link[]) {
  const cwd = scratchFolder();
  const write = (name: string, lines: string[]) => writeFileSync(join(cwd, name), lines.join('\n'));
  const run = (words: string, ...rest: string[]) =>
    execFileSync('openssl', [...words.trim().split(/ +/), ...rest], {
      cwd,
      stdio: 'pipe',
    }).toString();
  const last = links.length - 1;
  const crls: string[] = [];

  for (const [n, link] of links.entries()) {
    const { key = 'ec -pkeyopt ec_paramgen_curve:P-256', signing = '', extensions = [] } = link;
    const signer = n === 0 ? '-signkey 0.key' : `-CA ${n - 1}.pem -CAkey ${n - 1}.key`;
    write('ext', [...(n === last ? HOLDER : AUTHORITY), ...extensions, SECTIONS]);
    write('req', ['oid_section=oids', '[oids]', 'site=1.2.3.9', '[req]', 'distinguished_name=req']);
    run(
      `req -config req -newkey ${key} -nodes -keyout ${n}.key -out csr -utf8 -multivalue-rdn -subj`,
      link.subject ?? `/O=Example/OU=Staff/CN=${n}`,
    );
    run(`x509 -req -in csr -extfile ext -set_serial 0x8${n} -out ${n}.pem ${signer} ${signing}`);
  }

  for (const [n, { crl = {} }] of links.slice(0, -1).entries()) {
    if (!crl) continue;
    const serials = Array.from({ length: crl.entries ?? 0 }, (_, i) =>
      (0x10000000 + i).toString(16),
    );
    if (links[n + 1]?.revoked) serials.push(`8${n + 1}`);
    const entry = (serial: string) =>
      `R\t491231000000Z\t240101000000Z,keyCompromise\t${serial.toUpperCase()}\tunknown\t/CN=x`;
    write('index', [...serials.map(entry), '']);
    write('ca', [
      '[ca]\ndefault_ca=it\n[it]\ndatabase=index\ndefault_md=sha256\ndefault_crl_days=7',
      `crl_extensions=crl\n[crl]\nauthorityKeyIdentifier=keyid\n${crl.extension ?? ''}`,
      SECTIONS,
    ]);
    run(
      `ca -config ca -gencrl -cert ${n}.pem -keyfile ${n}.key -out ${n}.crl ${crl.options ?? ''}`,
    );
    crls.push(`${n}.crl`);
  }

  const read = (name: string) => readCertificates(readFileSync(join(cwd, name)));
  return { cwd, run, read, crls, files: links.map((_, n) => `${n}.pem`) };
}

async function ourVerdict({ cwd, read, crls, files }: ReturnType<typeof build>) {
  const authorities = files.flatMap(read);
  const leaf = authorities.pop() ?? expect.unreachable();
  const paths = crls.map((name) => join(cwd, name));
  const revocation = await CrlFiles.load(paths, authorities);
  const store = new TrustStore({ roots: read('0.pem'), intermediates: authorities, revocation });
  return store.validate(leaf, Date.now());
}

function opensslAccepts({ cwd, crls, files }: ReturnType<typeof build>, ...options: string[]) {
  const { status } = spawnSync(
    'openssl',
    [
      ...'verify -trusted 0.pem -purpose sslclient -auth_level 2 -crl_check_all'.split(' '),
      ...files.slice(1, -1).flatMap((name) => ['-untrusted', name]),
      ...crls.flatMap((name) => ['-CRLfile', name]),
      ...(options.length > 0 ? options : ['-policy', ANY]),
      ...files.slice(-1),
    ],
    { cwd },
  );
  return status === 0;
}

const having = (...extensions: string[]): Link => ({ extensions });
const permits = (names: string) => having(`nameConstraints=critical,permitted;${names}`);
const excludes = (names: string) => having(`nameConstraints=critical,excluded;${names}`);
const named = (names: string) => having(`subjectAltName=${names}`);
const policy = (oids: string, ...more: string[]) => having(`certificatePolicies=${oids}`, ...more);
const rsa = { key: 'rsa:2048' };
const pss = '-sigopt rsa_padding_mode:pss';
const sharded = { crl: { extension: 'issuingDistributionPoint=critical,@shard' } };
const staleCrl = { options: '-crl_lastupdate 200101000000Z -crl_nextupdate 200201000000Z' };
const explicit = 'policyConstraints=requireExplicitPolicy';

const CHAINS: [string, string, Link[]][] = [
  ['a plain chain', 'valid', [{}, {}, {}]],
  ['RSA-PSS', 'valid', [{ ...rsa, crl: { options: pss } }, { signing: pss }]],
  ['an expired leaf', 'expired', [{}, { signing: '-days -1' }]],
  ['a revoked leaf', 'revoked', [{}, {}, { revoked: true }]],
  ['a revoked intermediate', 'revoked', [{}, { revoked: true }, {}]],
  ['a missing CRL', 'revocation-unknown', [{}, { crl: false }, {}]],
  ['a stale CRL', 'revocation-unknown', [{ crl: staleCrl }, {}]],
  [
    'the right shard',
    'valid',
    [{}, sharded, having('crlDistributionPoints=URI:http://crl.example/1')],
  ],
  [
    'a wrong shard',
    'revocation-unknown',
    [{}, sharded, having('crlDistributionPoints=URI:http://x/')],
  ],
  ['a server certificate', 'wrong-purpose', [{}, having('extendedKeyUsage=serverAuth')]],
  ['a CA for mail', 'wrong-purpose', [{}, having('extendedKeyUsage=emailProtection'), {}]],
  ['MD5', 'weak-key', [rsa, { signing: '-md5' }]],
  ['SHA-1', 'weak-key', [{}, { signing: '-sha1' }]],
  ['RSA-PSS with SHA-1', 'weak-key', [rsa, { signing: `-sha1 ${pss}` }]],
  ['RSA-1024', 'weak-key', [{}, { key: 'rsa:1024' }]],
  [
    'an issuer that is no CA',
    'untrusted',
    [{}, { ...having('basicConstraints=CA:false'), crl: false }, {}],
  ],
  ['too long a path', 'untrusted', [{}, having('basicConstraints=CA:true,pathlen:0'), {}, {}]],
  ['an unknown critical extension', 'untrusted', [{}, having('1.2.3.4=critical,ASN1:NULL')]],

  ['a permitted address', 'valid', [{}, permits('email:a.edu'), named('email:x@A.edu')]],
  ['an address in a subdomain', 'valid', [{}, permits('email:.a.edu'), named('email:x@b.a.edu')]],
  ['a look-alike domain', 'untrusted', [{}, permits('email:.a.edu'), named('email:x@ba.edu')]],
  [
    'a second address',
    'untrusted',
    [{}, permits('email:a.edu'), named('email:x@a.edu,email:x@b.edu')],
  ],
  ["a root's constraint", 'untrusted', [permits('email:a.edu'), named('email:x@b.edu')]],
  [
    'a CA widening its limits',
    'untrusted',
    [{}, permits('email:a.edu'), permits('email:b.edu'), named('email:x@b.edu')],
  ],
  [
    'an excluded address in the subject',
    'untrusted',
    [{}, excludes('email:b.edu'), { subject: '/emailAddress=x@b.edu' }],
  ],
  ['a permitted subject', 'valid', [{}, permits('dirName:staff'), {}]],
  ['an excluded subject', 'untrusted', [{}, excludes('dirName:staff'), {}]],
  [
    'a subject with another start',
    'untrusted',
    [{}, permits('dirName:staff'), { subject: '/C=US/O=Example/OU=Staff/CN=x' }],
  ],
  ['a permitted host', 'valid', [{}, permits('DNS:a.edu'), named('DNS:www.a.edu')]],
  ['an excluded host', 'untrusted', [{}, excludes('DNS:a.edu'), named('DNS:www.a.edu')]],
  ['a permitted URI', 'valid', [{}, permits('URI:.a.edu'), named('URI:https://x.a.edu:8/y')]],
  ['a URI elsewhere', 'untrusted', [{}, permits('URI:.a.edu'), named('URI:https://b.edu/')]],
  [
    'an excluded IP address',
    'untrusted',
    [{}, excludes('IP:10.0.0.0/255.0.0.0'), named('IP:10.0.0.1')],
  ],
  ['a UPN elsewhere', 'untrusted', [{}, permits(`${UPN}:@a.edu`), named(`${UPN}:x@b.edu`)]],

  ['a demanded policy', 'valid', [{}, policy(ANY, `${explicit}:0`), policy(ANY), policy(A)]],
  ['a missing policy', 'untrusted', [{}, policy(A, `${explicit}:0`), policy(B)]],
  ['a policy demanded at the leaf', 'untrusted', [{}, policy(A, `${explicit}:1`), {}]],
  ['a policy demanded beyond the leaf', 'valid', [{}, policy(A, `${explicit}:2`), {}]],
];

const maps = `policyMappings=${A}:${B}`;
const noMapping = 'policyConstraints=inhibitPolicyMapping:0';

const POLICIES: [string, string[], Link[]][] = [
  ['a CA with any policy', [A, B], [policy(ANY), policy(`${A},${B}`)]],
  ['a CA with one policy', [A], [policy(A), policy(`${A},${B}`)]],
  ['a CA with no policy', [], [{}, policy(A)]],
  ['a leaf with no policy', [], [policy(A), {}]],
  ['a leaf with any policy', [A], [policy(A), policy(ANY)]],
  ['a mapping', [A], [policy(A, maps), policy(B)]],
  ['a policy that was mapped away', [], [policy(A, maps), policy(A)]],
  ['a mapping of a policy that the CA lacks', [], [policy('1.2.9', maps), policy(B)]],
  ['a mapping beside its own prohibition', [A], [policy(A, noMapping, maps), policy(B)]],
  ['a mapping below a prohibition', [], [policy(A, noMapping), policy(A, maps), policy(B)]],
  ['an inhibited anyPolicy', [], [policy(A, 'inhibitAnyPolicy=0'), policy(ANY), policy(A)]],
  ['anyPolicy inhibited later', [A], [policy(A, 'inhibitAnyPolicy=1'), policy(ANY), policy(A)]],
];

describeWith({ openssl: program }, 'certificates and CRLs made by OpenSSL', () => {
  test.for(CHAINS)('for %s the outcome is %s, and OpenSSL agrees', async ([, expected, links]) => {
    const pki = build(links);
    const verdict = await ourVerdict(pki);
    expect(verdict.valid ? 'valid' : verdict.reason).toBe(expected);
    expect(opensslAccepts(pki)).toBe(verdict.valid);
  });

  test.for(POLICIES)('%s yields the policies %j, as in OpenSSL', async ([, policies, links]) => {
    const pki = build([{}, ...links]);
    expect(await ourVerdict(pki)).toMatchObject({ valid: true, policies });
    const holds = (oid: string) => opensslAccepts(pki, '-explicit_policy', '-policy', oid);
    expect([A, B].filter(holds)).toEqual(policies);
  });

  test.for([
    ['@a.edu', 'x@A.edu', true],
    ['.a.edu', 'x@b.a.edu', true],
    ['', 'x@b.edu', true],
    ['@a.edu', 'x@b.a.edu', false],
    ['@a.edu', 'x@b.edu@a.edu', false],
  ])('a UPN constraint of %j on %j holds: %s', async ([subtree, upn, valid]) => {
    const pki = build([{}, permits(`${UPN}:${subtree}`), named(`${UPN}:${upn}`)]);
    expect(await ourVerdict(pki)).toMatchObject({ valid });
  });

  test('a CRL of 50,000 entries loads, and its entries count', async () => {
    const pki = build([{ crl: { entries: 50_000 } }, { revoked: true }]);
    expect(await ourVerdict(pki)).toMatchObject({ reason: 'revoked' });
  });

  test.for([
    '/DC=edu/DC=example/CN=Zoë 山田+UID=zoe+serialNumber=7/emailAddress=zoe@example.edu',
    '/O=#1, a\\+b;"<>=\\\\/OU= x \\+ y /CN=two\nlines',
    '/site=unnamed/CN=x',
  ])('the subject %j reads as OpenSSL prints it', (subject) => {
    const { run, read } = build([{}, { subject }]);
    const printed = run('x509 -in 1.pem -noout -subject -nameopt RFC2253,-esc_msb');
    expect(`subject=${read('1.pem')[0]?.subject}\n`).toBe(printed);
  });

  test.for(['PEM', 'DER'])('a PKCS#7 bundle in %s gives its certificates unchanged', (form) => {
    const { run, read } = build([{}, {}]);
    run(`crl2pkcs7 -in 0.crl -certfile 0.pem -certfile 1.pem -outform ${form} -out bundle`);
    const bytesOf = (...names: string[]) => names.flatMap(read).map(({ der }) => der);
    expect(bytesOf('bundle')).toEqual(bytesOf('0.pem', '1.pem'));
  });
});

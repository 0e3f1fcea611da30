import { execFile, spawn } from 'node:child_process';
import { constants, createHash, verify, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync, readlinkSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { provideCard } from '../../demo/card/index.ts';
import { configureOpenSc, findOpenSc } from '../../demo/card/opensc.ts';
import { type Pcscd, startPcscd, vpcdAvailable } from '../../demo/card/pcscd.ts';
import { PivApplet, type PivSettings } from '../../demo/card/piv-applet.ts';
import { createSoftToken, findSoftHsm } from '../../demo/card/softhsm.ts';
import { VirtualCard } from '../../demo/card/virtual-card.ts';
import {
  type Credential,
  createAuthority,
  issueCertificate,
  type KeyKind,
} from '../../demo/pki.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { scratchFolder } from '../support/scratch.ts';

const PIN = '123456';
const MESSAGE = Buffer.from('A message to sign');

const authority = await createAuthority({ name: 'Card test CA' });
const issue = (key: KeyKind) => issueCertificate(authority, { name: `Holder of ${key}`, key });
const [rsa2048, rsa3072, p256, p384] = await Promise.all([
  issue('rsa-2048'),
  issue('rsa-3072'),
  issue('p-256'),
  issue('p-384'),
]);

const openSc = { OpenSC: findOpenSc() && findProgram('pkcs11-tool') };
const reader = { ...openSc, 'vpcd and user namespaces': vpcdAvailable() };

type Env = Record<string, string>;
type Target = { module: string; env: Env };

/** The card lives in this process, so a client must never block it. */
function run(env: Env, program: string, ...args: string[]) {
  return new Promise<{ ok: boolean; output: string }>((resolve) => {
    execFile(program, args, { env: { ...process.env, ...env } }, (error, stdout, stderr) =>
      resolve({ ok: !error, output: stdout + stderr }),
    );
  });
}

const pkcs11Tool = ({ module, env }: Target, ...args: string[]) =>
  run(env, 'pkcs11-tool', '--module', module, ...args);

/** Has the token sign, and checks the signature against the certificate. */
async function expectToSign(target: Target, { certificate }: Credential, ...args: string[]) {
  const key = certificate.publicKey;
  const rsa = key.asymmetricKeyType === 'rsa';
  const hash = key.asymmetricKeyDetails?.namedCurve === 'secp384r1' ? 'sha384' : 'sha256';
  const [input, output] = [join(scratchFolder(), 'in'), join(scratchFolder(), 'out')];
  writeFileSync(input, rsa ? MESSAGE : createHash(hash).update(MESSAGE).digest());
  const mechanism = rsa ? 'SHA256-RSA-PKCS-PSS' : 'ECDSA';
  const signing = ['--sign', '--pin', PIN, '-m', mechanism, '-i', input, '-o', output];
  expect(await pkcs11Tool(target, ...signing, ...args)).toMatchObject({ ok: true });

  const padding = constants.RSA_PKCS1_PSS_PADDING;
  const signature = readFileSync(output);
  expect(verify(hash, MESSAGE, { key, padding, dsaEncoding: 'ieee-p1363' }, signature)).toBe(true);
}

const pivCard = () => new VirtualCard([new PivApplet({ pin: PIN, slots: { '9a': p256 } })]);

async function startForTest(folder = scratchFolder()) {
  const pcscd = await startPcscd(folder);
  onTestFinished(() => pcscd.stop());
  return pcscd;
}

async function slotsHoldingCards({ env }: Pcscd) {
  const { output } = await run(env, 'opensc-tool', '--list-readers');
  return [...output.matchAll(/Yes +Virtual PCD 00 0(\d)/g)].map(([, slot]) => Number(slot));
}

describeWith(reader, 'the virtual PIV card, as other software sees it', () => {
  let pcscd: Pcscd;
  let target: Target;

  beforeAll(async () => {
    const folder = scratchFolder();
    pcscd = await startPcscd(folder);
    const env = { ...pcscd.env, ...(await configureOpenSc(folder)) };
    target = { module: findOpenSc() ?? '', env };
  });
  afterAll(() => pcscd.stop());

  async function insert(slots: PivSettings['slots'], slot: 0 | 1 = 0) {
    const applet = new PivApplet({ pin: PIN, slots });
    onTestFinished((await pcscd.insert(new VirtualCard([applet]), slot)).remove);
    return applet;
  }

  test('OpenSC picks its PIV driver unaided and reads the certificate', async () => {
    await insert({ '9a': rsa2048 });
    const name = await run({ ...target.env, OPENSC_CONF: '/dev/null' }, 'opensc-tool', '--name');
    expect(name.output).toContain('Personal Identity Verification Card');
    const { output } = await run(target.env, 'pkcs15-tool', '--read-certificate', '01');
    expect(new X509Certificate(output).raw).toEqual(rsa2048.certificate.raw);
  });

  test('two cards with the same certificate have different serial numbers', async () => {
    await Promise.all([insert({ '9a': p256 }, 0), insert({ '9a': p256 }, 1)]);
    const { output } = await pkcs11Tool(target, '--list-slots');
    expect(new Set(output.match(/serial num +: \w+/g)).size).toBe(2);
  });

  test('each kind of key signs, and so does each slot', async () => {
    await insert({ '9a': p256, '9c': rsa2048, '9d': rsa3072, '9e': p384 });
    await expectToSign(target, p256, '--id', '01');
    await expectToSign(target, rsa2048, '--id', '02');
    await expectToSign(target, p384, '--id', '04');
  });

  test("an RSA 3072 key signs, and passes pkcs11-tool's own tests", async () => {
    await insert({ '9a': rsa3072 });
    await expectToSign(target, rsa3072, '--id', '01');
    const result = await pkcs11Tool(target, '--test', '--pin', PIN);
    expect(result).toEqual({ ok: true, output: expect.stringContaining('No errors') });
  });

  test('wrong PINs count down, warn on the last try and lock the card', async () => {
    const applet = await insert({ '9a': p256 });
    const logIn = async (pin: string) => (await pkcs11Tool(target, '-O', '--pin', pin)).output;
    const flags = async () => (await pkcs11Tool(target, '--list-slots')).output;

    expect(await logIn('000000')).toContain('CKR_PIN_INCORRECT');
    expect(applet).toMatchObject({ triesLeft: 2, pinAttempts: 1 });
    await logIn('000000');
    expect(await flags()).toContain('final user PIN try');
    await logIn('000000');
    expect(await flags()).toContain('user PIN locked');
    expect(await logIn(PIN)).toContain('CKR_PIN_LOCKED');
  });

  describeWith({ 'yubico-piv-tool': findProgram('yubico-piv-tool') }, "Yubico's tool", () => {
    test('verifies the PIN and a signature', async () => {
      await insert({ '9a': p256 });
      const certificate = join(scratchFolder(), 'certificate.pem');
      const tool = (...args: string[]) =>
        run(target.env, 'yubico-piv-tool', '-r', 'Virtual PCD 00 00', '-s', '9a', ...args);
      await tool('-a', 'read-certificate', '-o', certificate);
      expect(
        await tool('-a', 'verify-pin', '-P', PIN, '-a', 'test-signature', '-i', certificate),
      ).toEqual({ ok: true, output: expect.stringContaining('Successful ECDSA verification') });
    });
  });
});

describeWith(reader, 'a private pcscd', () => {
  test('has noticed a card by the time that inserting or removing it resolves', async () => {
    const pcscd = await startForTest();
    const inserted = await pcscd.insert(pivCard(), 1);
    expect(await slotsHoldingCards(pcscd)).toEqual([1]);
    await expect(pcscd.insert(pivCard(), 1)).rejects.toThrow('holds a card');
    await inserted.remove();
    expect(await slotsHoldingCards(pcscd)).toEqual([]);
  });

  test('runs beside another, each with its own cards', async () => {
    const [one, other] = await Promise.all([startForTest(), startForTest()]);
    await one.insert(pivCard());
    expect([await slotsHoldingCards(one), await slotsHoldingCards(other)]).toEqual([[0], []]);
  });

  test('starts again in its folder, but only once it has stopped', async () => {
    const folder = scratchFolder();
    const card = pivCard();
    const first = await startForTest(folder);
    const inserted = await first.insert(card);
    await expect(startPcscd(folder)).rejects.toThrow('already runs');
    await first.stop();
    await inserted.remove();
    await expect(first.insert(card)).rejects.toThrow('did not notice the card');

    await (await startForTest(folder)).insert(card);
    expect(await slotsHoldingCards(first)).toEqual([0]);
  });

  test('explains a folder whose path is too long for a socket', async () => {
    await expect(startPcscd(join(scratchFolder(), 'x'.repeat(100)))).rejects.toThrow('shorter');
  });

  test('is shut off from the network and other users, and dies with a killed owner', async () => {
    const folder = scratchFolder();
    const outfile = join(folder, 'owner.cjs');
    const contents = `require('../../demo/card/pcscd.ts').startPcscd('.').then(console.log)`;
    const stdin = { contents, resolveDir: import.meta.dirname };
    await build({ stdin, outfile, bundle: true, platform: 'node' });
    const owner = spawn(process.execPath, [outfile], { cwd: folder });
    onTestFinished(() => void owner.kill());
    await once(owner.stdout, 'data');

    const processes = descendants(String(owner.pid));
    const network = (pid: string) => readlinkSync(`/proc/${pid}/ns/net`);
    expect(processes.map((pid) => readProc(pid, 'comm'))).toContain('pcscd');
    expect(processes.map(network)).not.toContain(network('self'));
    expect(statSync(join(folder, 'run')).mode & 0o077).toBe(0);

    owner.kill('SIGKILL');
    await expect.poll(() => processes.filter((pid) => readProc(pid, 'cmdline'))).toEqual([]);
  });
});

/** Empty once the process has ended. */
function readProc(pid: string, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8').trim();
  } catch {
    return '';
  }
}

function descendants(parent: string): string[] {
  return readdirSync('/proc')
    .filter((pid) => readProc(pid, 'status').includes(`\nPPid:\t${parent}\n`))
    .flatMap((pid) => [pid, ...descendants(pid)]);
}

describeWith({ ...openSc, SoftHSM: findSoftHsm() }, 'a SoftHSM token', () => {
  const create = (folder: string, label: string, ...credentials: Credential[]) =>
    createSoftToken(folder, { label, pin: PIN, credentials });

  test('signs with each kind of key, which it shows only after the PIN', async () => {
    const credentials = [rsa2048, await issue('rsa-4096'), p256, p384];
    const token = await create(scratchFolder(), 'Keys', ...credentials);
    for (const [index, credential] of credentials.entries()) {
      await expectToSign(token, credential, '--id', `0${index + 1}`);
    }
    const { output } = await pkcs11Tool(token, '--list-objects');
    expect(output.match(/^\w+(?= .*Object)/gm)).toEqual(credentials.map(() => 'Certificate'));
  });

  test('joins the tokens in its own folder and no others', async () => {
    const folder = scratchFolder();
    const shared = await create(folder, 'First', p256);
    const alone = await create(scratchFolder(), 'Alone', p256);
    await create(folder, 'Second', p256);
    const labels = async (token: Target) =>
      (await pkcs11Tool(token, '-L')).output.match(/(?<=token label +: )\w+/g)?.sort();
    expect(await labels(shared)).toEqual(['First', 'Second']);
    expect(await labels(alone)).toEqual(['Alone']);
  });
});

describeWith({ ...reader, SoftHSM: findSoftHsm() }, "the demo's card", () => {
  test.each([
    { kind: 'virtual-piv', where: 'pcscd can run', name: 'card' },
    { kind: 'softhsm', where: 'pcscd cannot run', name: 'x'.repeat(100) },
  ])('is $kind where $where, replaces the last one and leaves HOME alone', async (row) => {
    const [folder, home] = [join(scratchFolder(), row.name), scratchFolder()];
    await (await provideCard(folder, { pin: '654321', credential: p384 })).stop();
    const card = await provideCard(folder, { pin: PIN, credential: p256 });
    onTestFinished(card.stop);

    expect(card.kind).toBe(row.kind);
    const env = { ...card.env, HOME: home, XDG_CACHE_HOME: home };
    await expectToSign({ module: card.module, env }, p256);
    expect(readdirSync(home)).toEqual([]);
  });
});

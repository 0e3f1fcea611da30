import { createPrivateKey, randomBytes, X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { provideCard } from '../../demo/card/index.ts';
import { OathApplet } from '../../demo/card/oath-applet.ts';
import { configureOpenSc, findOpenSc } from '../../demo/card/opensc.ts';
import { startPcscd } from '../../demo/card/pcscd.ts';
import { PivApplet } from '../../demo/card/piv-applet.ts';
import { VirtualCard } from '../../demo/card/virtual-card.ts';
import { slotName } from '../../demo/card/vpcd.ts';
import { createAuthority, issueCertificate } from '../../demo/pki.ts';
import { USUAL_TOTP } from '../../protocol/oath.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { acceptedAs, deviceHost, PIN, problem, tokenLogin } from '../support/device-host.ts';
import { withoutKeyring } from '../support/keyring.ts';
import { run, start } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';
import { CARD_STACK } from '../support/workstation.ts';

const origin = 'https://login.example.edu:8443';
const ISSUER = 'login.example.edu#8443';
const reader = slotName(0);
const time = 1_700_000_000_000;
const seed = Buffer.from('12345678901234567890');
const SEED_BASE32 = 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ';
const ref = { reader, origin, account: 'demo' };
const held = (name, more = {}) => ({ name, seed, generator: USUAL_TOTP, ...more });
const ours = held(`${ISSUER}:demo`);

const HOLD_EXCLUSIVELY = `
  process.stdin.resume().on('end', () => process.kill(process.pid, 'SIGKILL'));
  require('pcsclite')().on('reader', (reader) =>
    reader.connect((error) => error || console.log('held')));
`;

const oathtool = async (args, key = seed) =>
  (await run('oathtool', [...args, key.toString('hex')])).stdout.trim();
const totp = (args = ['--totp'], key = seed) => oathtool([...args, `--now=@${time / 1000}`], key);

/** A touch that the test gives or withholds. */
function finger() {
  const control = { waiting: false };
  control.awaitTouch = () =>
    new Promise((resolve) => Object.assign(control, { waiting: true, answer: resolve }));
  control.blinks = () => expect.poll(() => control.waiting).toBe(true);
  return control;
}

const components = {
  ...CARD_STACK,
  ...{ ykman: findProgram('ykman'), oathtool: findProgram('oathtool') },
  openssl: findProgram('openssl'),
};

describeWith(components, 'a key with the OATH applet, through pcscd', () => {
  let authority;
  let holder;

  beforeAll(async () => {
    authority = await createAuthority({ name: 'Card CA' });
    holder = await issueCertificate(authority, { name: 'Holder' });
  });

  async function insertKey(settings = { credentials: [ours] }, slots = undefined) {
    const folder = scratchFolder();
    const pcscd = await startPcscd(folder);
    onTestFinished(() => pcscd.stop());
    const env = { ...pcscd.env, ...(await configureOpenSc(folder)) };
    const oath = settings && new OathApplet(settings);
    const piv = slots && new PivApplet({ pin: PIN, slots });
    const card = new VirtualCard([piv, oath].filter(Boolean));
    const inserted = await pcscd.insert(card);
    const host = deviceHost([findOpenSc()], { env });

    async function ykman(...args) {
      const home = { HOME: folder, XDG_DATA_HOME: folder, XDG_CONFIG_HOME: folder };
      const options = { env: { ...env, ...home, ...withoutKeyring() } };
      const done = await run('ykman', ['--reader', reader, 'oath', ...args], options);
      if (done.code !== 0) throw new Error(done.stderr);
      return done.stdout.trim();
    }
    return {
      ...{ pcscd, env, oath, piv, card, inserted, host, ykman },
      list: (more) => host.call('listOtpKeys', { origin, ...more }),
      code: (more, signal) => host.call('calculateOtp', { ...ref, time, ...more }, signal),
      add: (more) =>
        host.call('addOtpCredential', { ...ref, seed: seed.toString('base64'), ...more }),
    };
  }

  test('what ykman writes, the host reads, and oathtool agrees', async () => {
    const { ykman, list, code } = await insertKey({});
    const kinds = {
      plain: [[], ['--totp']],
      sha256: ['-a SHA256 -d 7'.split(' '), ['--totp=sha256', '-d7']],
      sha512: ['-a SHA512 -d 8 --touch'.split(' '), ['--totp=sha512', '-d8']],
      'slow/one:60': ['--period 60'.split(' '), ['--totp', '-s60']],
    };
    const write = (account, options) =>
      ykman('accounts', 'add', '-i', ISSUER, ...options, account, SEED_BASE32);
    for (const [account, [options, check]] of Object.entries(kinds)) {
      await write(account, options);
      expect(await code({ account })).toBe(await totp(check));
    }
    await write('counted', ['-o', 'HOTP', '-c', '5', '--touch']);
    expect(await code({ account: 'counted' })).toBe(await oathtool(['-c5']));
    expect(await code({ account: 'counted' })).toBe(await oathtool(['-c6']));

    await ykman('accounts', 'delete', '-f', 'sha256');
    const accounts = ['plain', 'sha512', 'slow/one:60', 'counted'];
    expect(await list()).toEqual([{ reader, locked: false, accounts }]);
  });

  test('what the host writes, ykman reads, and it wants a touch', async () => {
    const awaitTouch = vi.fn(async () => true);
    const { ykman, add, host } = await insertKey({ awaitTouch }, { '9a': holder });
    await add();
    expect(await ykman('accounts', 'list', '-o', '-P')).toBe(`${ISSUER}:demo, TOTP, 30`);
    const around = await oathtool(['--totp', '-w2', `--now=@${Math.floor(Date.now() / 1000)}`]);
    expect(around.split('\n')).toContain(await ykman('accounts', 'code', '-s', 'demo'));
    expect(awaitTouch).toHaveBeenCalledOnce();

    for (const _ of ['present', 'gone already']) await host.call('removeOtpCredential', ref);
    expect(await ykman('accounts', 'list')).toBe('');
  });

  test.each([10, 100])('a seed of %i bytes gives the right codes', async (length) => {
    const { add, code } = await insertKey({});
    const key = randomBytes(length);
    await add({ seed: key.toString('base64') });
    expect(await code()).toBe(await totp(['--totp'], key));
  });

  test('a password set by ykman opens the key, which is locked again afterwards', async () => {
    const { ykman, list, code, add, oath } = await insertKey();
    const password = 'sésame';
    await ykman('access', 'change', '-n', password);
    expect(await list()).toEqual([{ reader, locked: true, accounts: [] }]);
    for (const call of [list, code, add]) {
      await expect(call({ password: 'wrong' })).rejects.toMatchObject(problem('wrong-pin'));
    }
    await expect(code()).rejects.toMatchObject(problem('wrong-pin', /Type it/));

    expect(await list({ password })).toEqual([{ reader, locked: false, accounts: ['demo'] }]);
    expect(await code({ password })).toBe(await totp());
    await expect.poll(() => oath.locked).toBe(true);
    await add({ password, account: 'second' });
    expect(await ykman('accounts', 'list', '-p', password)).toContain(':second');

    await ykman('access', 'change', '-p', password, '--clear');
    expect(await list({ password })).toMatchObject([{ locked: false }]);
  });

  test('a password that opens one of two keys is right', async () => {
    const { pcscd, list, ykman } = await insertKey({ credentials: [ours], password: 'one' });
    await pcscd.insert(new VirtualCard([new OathApplet({ password: 'two' })]), 1);
    expect(await list({ password: 'two' })).toMatchObject([{ locked: true }, { locked: false }]);
    expect(await ykman('accounts', 'list', '-p', 'one')).toBe(ours.name);
  });

  test("other servers' credentials are never listed, calculated or deleted", async () => {
    const others = [
      held('login.example.edu:8443:demo'),
      held(`other.example:${ISSUER}:demo`),
      held(`x/${ISSUER}:demo`),
      held(`60/${ISSUER}:demo`, { generator: { ...USUAL_TOTP, kind: 'hotp' } }),
    ];
    const { host, card, oath, list, code } = await insertKey({ credentials: others });
    const commands = vi.spyOn(card, 'transmit');
    expect(await list()).toEqual([{ reader, locked: false, accounts: [] }]);
    await expect(code()).rejects.toMatchObject(problem('key-unusable', /no codes for/));
    await host.call('removeOtpCredential', ref);
    expect(oath.names).toHaveLength(others.length);
    const headers = commands.mock.calls.map(([apdu]) => apdu.subarray(0, 3).toString('hex'));
    expect(new Set(headers)).toEqual(new Set(['00a404', '00a100']));
  });

  test('a full key lists in pieces, and refuses more', async () => {
    const accounts = Array.from({ length: 32 }, (_, index) => `${index}`.padStart(41, 'x'));
    const credentials = accounts.map((account) => held(`${ISSUER}:${account}`));
    const { list, add, ykman } = await insertKey({ credentials });
    expect(await list()).toEqual([{ reader, locked: false, accounts }]);
    expect((await ykman('accounts', 'code')).split('\n')).toHaveLength(32);
    await expect(add()).rejects.toMatchObject(problem('key-unusable', /is full/));
  });

  test('a name that is taken, under any period, or too long is refused', async () => {
    const slow = held(`${ISSUER}:slow`, { generator: { ...USUAL_TOTP, period: 60 } });
    const { add, code, oath } = await insertKey({ credentials: [ours, slow] });
    const refusals = { demo: /already holds/, slow: /holds "60\//, ['é'.repeat(21)]: /64 bytes/ };
    for (const [account, words] of Object.entries(refusals)) {
      const adding = add({ account, seed: 'AAAA' });
      await expect(adding).rejects.toMatchObject(problem('key-unusable', words));
    }
    expect(oath.names).toHaveLength(2);
    expect(await code()).toBe(await totp());
  });

  test('reader events flow while a touch is awaited', async () => {
    const touch = finger();
    const credentials = [{ ...ours, touch: true }];
    const { host, pcscd, code } = await insertKey({ credentials, awaitTouch: touch.awaitTouch });
    const calculating = code();
    await touch.blinks();
    await pcscd.insert(new VirtualCard([]), 1);
    await expect.poll(() => host.readers.readers[1].cardPresent).toBe(true);
    touch.answer(true);
    expect(await calculating).toBe(await totp());
  });

  test.each([
    ['is not touched', 'not-touched', ({ touch }) => touch.answer(false)],
    ['is pulled', 'card-removed', ({ inserted }) => inserted.remove()],
    ['is given up on', 'cancelled', ({ abort }) => abort.abort()],
  ])('a waiting key that %s gives %s, and ends up locked', async (_, expected, act) => {
    const [touch, abort] = [finger(), new AbortController()];
    const credentials = [{ ...ours, touch: true }];
    const key = await insertKey({ credentials, password: 'pw', awaitTouch: touch.awaitTouch });
    const outcome = key.code({ password: 'pw' }, abort.signal).catch((error) => error);
    await touch.blinks();
    await act({ touch, abort, ...key });
    expect(await outcome).toMatchObject(problem(expected));
    await key.host.stop();
    touch.answer(false);
    await expect.poll(() => key.oath.locked).toBe(true);
  });

  test('a key that has left is removed, and works on its return', async () => {
    const { pcscd, card, inserted, list, code } = await insertKey();
    await list();
    await inserted.remove();
    await expect(code()).rejects.toMatchObject(problem('card-removed'));
    expect(await list()).toEqual([]);
    await pcscd.insert(card);
    await expect.poll(list).toHaveLength(1);
    expect(await code()).toBe(await totp());
  });

  test('a card without the applet is not listed, and keeps its state', async () => {
    const { host, card, list, code } = await insertKey(null, { '9a': holder });
    await host.call('list', {});
    const [commands, resets] = [vi.spyOn(card, 'transmit'), vi.spyOn(card, 'reset')];
    expect(await list()).toEqual([]);
    expect(commands).toHaveBeenCalledOnce();
    await expect(code()).rejects.toMatchObject(problem('key-unusable', /cannot make/));
    expect(resets).not.toHaveBeenCalled();
  });

  test.each([undefined, 'pw'])('PIV logins and codes alternate (password %s)', async (password) => {
    const key = await insertKey({ credentials: [ours], password }, { '9a': holder });
    const expected = await totp();
    expect(await key.code({ password })).toBe(expected);
    const login = await tokenLogin(key.host, holder);
    for (const attempts of [1, 2]) {
      expect(await key.code({ password })).toBe(expected);
      await expect.poll(() => key.oath.locked).toBe(password !== undefined);
      expect(acceptedAs(holder, await key.host.call('signWithToken', login))).toBe('ES256');
      expect(key.piv.pinAttempts).toBe(attempts);
    }
    await key.list();
    expect((await key.host.call('list', {})).tokens).toMatchObject([{ id: login.token, reader }]);
  });

  test.each([
    ['PIV', '00a4040005a000000308'],
    ['OATH afresh', '00a4040007a0000005272101'],
  ])('another program that selects %s at any step does no harm', async (_, select) => {
    const key = await insertKey({ credentials: [ours], password: 'pw' }, { '9a': holder });
    const transmit = key.card.transmit.bind(key.card);
    const spy = vi.spyOn(key.card, 'transmit');
    for (const step of [0xa3, 0xa1, 0xa2]) {
      let pending = true;
      spy.mockImplementation((apdu) => {
        if (pending && apdu[1] === step) {
          pending = false;
          transmit(Buffer.from(select, 'hex'));
        }
        return transmit(apdu);
      });
      expect(await key.code({ password: 'pw' })).toBe(await totp());
      expect(pending).toBe(false);
    }
  });

  test('a key that another program holds is busy, not absent', async () => {
    const { env, list, code } = await insertKey();
    const other = start(process.execPath, ['-e', HOLD_EXCLUSIVELY], { env });
    onTestFinished(() => other.stop('SIGKILL'));
    await expect.poll(() => other.output.stdout).toContain('held');
    await expect(list()).rejects.toMatchObject(problem('card-busy'));
    const calculating = code();
    other.child.stdin.end();
    expect(await calculating).toBe(await totp());
  });

  test('a key that answers nonsense is a problem, and hides no other', async () => {
    const { pcscd, card, list } = await insertKey();
    vi.spyOn(card, 'transmit').mockReturnValue(Buffer.from('79ff9000', 'hex'));
    await expect(list()).rejects.toMatchObject(problem('key-unusable', /cannot read/));
    await pcscd.insert(new VirtualCard([new OathApplet()]), 1);
    await expect.poll(list).toEqual([{ reader: slotName(1), locked: false, accounts: [] }]);
  });

  test("the demo's card can have both applets", async () => {
    const card = await provideCard(scratchFolder(), { pin: PIN, credential: holder, oath: [ours] });
    onTestFinished(() => card.stop());
    const host = deviceHost([card.module], { env: card.env });
    expect((await host.call('list', {})).tokens).toMatchObject([{ reader }]);
    expect(await host.call('calculateOtp', { ...ref, time })).toBe(await totp());
  });

  test('a self-made certificate can sign, though it is not fit for login', async () => {
    const cwd = scratchFolder();
    const request = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=Self -keyout key -out cert';
    await run('openssl', request.split(' '), { cwd });
    const certificate = new X509Certificate(readFileSync(join(cwd, 'cert')));
    const own = { certificate, privateKey: createPrivateKey(readFileSync(join(cwd, 'key'))) };
    const weak = await issueCertificate(authority, { name: 'Weak', key: 'rsa-1024' });
    const { host } = await insertKey(null, {
      '9a': own,
      '9c': { ...weak, privateKey: own.privateKey },
      '9d': await issueCertificate(authority, { name: 'Agreeing', keyUsage: ['keyAgreement'] }),
      '9e': await issueCertificate(authority, { name: 'Door' }),
    });
    expect((await host.call('list', {})).tokens[0].certificates).toMatchObject([
      { subject: 'Self', canSign: true, fitForLogin: false },
      { subject: 'Weak', canSign: false },
      { subject: 'Agreeing', canSign: false },
    ]);
    expect(acceptedAs(own, await host.call('signWithToken', await tokenLogin(host, own)))).toBe(
      'PS256',
    );
  });
});

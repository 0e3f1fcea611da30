import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { configureOpenSc, findOpenSc } from '../../demo/card/opensc.ts';
import { startPcscd, vpcdAvailable } from '../../demo/card/pcscd.ts';
import { PivApplet, type PivSettings } from '../../demo/card/piv-applet.ts';
import { VirtualCard } from '../../demo/card/virtual-card.ts';
import { type Credential, createAuthority, issueCertificate } from '../../demo/pki.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { acceptedAs, deviceHost, PIN, problem, tokenLogin } from '../support/device-host.ts';
import { scratchFolder } from '../support/scratch.ts';

const openSc = findOpenSc() ?? '';
const components = { vpcd: vpcdAvailable(), OpenSC: openSc && findProgram('opensc-tool') };

/** Connects as scdaemon does, and lets go when its input closes. */
const HOLD_EXCLUSIVELY = `
  process.stdin.resume().on('end', () => process.kill(process.pid, 'SIGKILL'));
  require('pcsclite')().on('reader', (reader) =>
    reader.connect((error) => error || console.log('held')));
`;

describeWith(components, 'a PIV card through OpenSC and pcscd', () => {
  let authority: Credential;
  let ada: Credential;

  beforeAll(async () => {
    authority = await createAuthority({ name: 'Card CA' });
    ada = await issueCertificate(authority, { name: 'Ada', key: 'rsa-2048' });
  });

  async function insertCard(slots: PivSettings['slots'] = { '9a': ada }) {
    const folder = scratchFolder();
    const pcscd = await startPcscd(folder);
    onTestFinished(() => pcscd.stop());
    const env = { ...pcscd.env, ...(await configureOpenSc(folder)) };
    const applet = new PivApplet({ pin: PIN, slots });
    const card = new VirtualCard([applet]);
    const inserted = await pcscd.insert(card);
    return { pcscd, env, applet, card, inserted, host: deviceHost([openSc], { env }) };
  }

  test.each([
    ['rsa-2048', 'PS256'],
    ['p-256', 'ES256'],
    ['p-384', 'ES384'],
  ] as const)('a %s key signs as %s, with one PIN attempt each time', async (key, algorithm) => {
    const credential = await issueCertificate(authority, { name: 'Ada', key });
    const { host, applet } = await insertCard({ '9a': credential });
    for (const attempts of [1, 2]) {
      const signature = await host.call('signWithToken', await tokenLogin(host, credential));
      expect(acceptedAs(credential, signature)).toBe(algorithm);
      expect(applet.pinAttempts).toBe(attempts);
    }
  });

  test('OpenSC is found without being configured', async () => {
    const { env } = await insertCard();
    const { tokens } = await deviceHost([], { env }).call('list', {});
    expect(tokens).toMatchObject([{ certificates: [{ subject: 'Ada', fitForLogin: true }] }]);
  });

  test('listing a known card again does not read its certificates again', async () => {
    const { host, card } = await insertCard();
    await host.call('list', {});
    const commands = vi.spyOn(card, 'transmit');
    await host.call('list', {});
    expect(commands.mock.calls.length).toBeLessThan(5);
  });

  test('the card is locked again after signing', async () => {
    const { host, card } = await insertCard();
    await host.call('signWithToken', await tokenLogin(host, ada));
    const pinStatus = () => card.transmit(Buffer.from('00200080', 'hex')).toString('hex');
    await expect.poll(pinStatus).toBe('63c3');
  });

  test('a key that wants the PIN for every signature signs; a wrong PIN costs one try', async () => {
    const signer = await issueCertificate(authority, { name: 'Signer' });
    const { host, applet } = await insertCard({ '9a': ada, '9c': signer });
    const login = await tokenLogin(host, signer);
    await expect(host.call('signWithToken', { ...login, pin: '000000' })).rejects.toThrow();
    expect(applet.pinAttempts).toBe(1);
    expect(acceptedAs(signer, await host.call('signWithToken', login))).toBe('ES256');
  });

  test('the card-authentication key, which needs no PIN, is neither offered nor used', async () => {
    const door = await issueCertificate(authority, { name: 'Door' });
    const { host } = await insertCard({ '9a': ada, '9e': door });
    expect((await host.call('list', {})).tokens).toMatchObject([
      { certificates: [{ subject: 'Ada' }] },
    ]);
    const signing = host.call('signWithToken', await tokenLogin(host, door));
    await expect(signing).rejects.toMatchObject(problem('key-unusable'));
  });

  test('the PIN state follows each attempt, and a locked card is shown no more', async () => {
    const { host, applet } = await insertCard();
    const login = await tokenLogin(host, ada);
    const attempt = async (pin: string) => {
      const outcome = await host.call('signWithToken', { ...login, pin }).catch((error) => error);
      return [outcome.code ?? 'signed', (await host.call('list', {})).tokens[0]?.pin];
    };
    // A PIV card does not tell how many tries it began with, so OpenSC never calls them low.
    expect(await attempt('000000')).toEqual(['wrong-pin', 'ok']);
    expect(await attempt('000000')).toEqual(['wrong-pin', 'last-try']);
    expect(await attempt(PIN)).toEqual(['signed', 'ok']);
    expect(await attempt('000000')).toEqual(['wrong-pin', 'ok']);
    expect(await attempt('000000')).toEqual(['wrong-pin', 'last-try']);
    expect(await attempt('000000')).toEqual(['pin-locked', 'locked']);
    expect(await attempt(PIN)).toEqual(['pin-locked', 'locked']);
    expect(applet.pinAttempts).toBe(6);
  });

  test('a PIN that cannot be right never reaches the card', async () => {
    const { host, applet } = await insertCard();
    const login = await tokenLogin(host, ada);
    for (const pin of [undefined, '', '123', '123456789', 'ééééé']) {
      const signing = host.call('signWithToken', { ...login, pin });
      await expect(signing).rejects.toMatchObject(problem('wrong-pin'));
    }
    expect(applet.pinAttempts).toBe(0);
  });

  test('a reset while the PIN is typed does no harm', async () => {
    const { host, env, applet } = await insertCard();
    const login = await tokenLogin(host, ada);
    await promisify(execFile)('opensc-tool', ['--reset'], { env: { ...process.env, ...env } });
    expect(acceptedAs(ada, await host.call('signWithToken', login))).toBe('PS256');
    expect(applet.pinAttempts).toBe(1);
  });

  test("another card is never shown this card's PIN, and this one works on its return", async () => {
    const { host, pcscd, card, inserted } = await insertCard();
    const login = await tokenLogin(host, ada);
    await inserted.remove();
    await expect(host.call('signWithToken', login)).rejects.toMatchObject(problem('card-removed'));

    const bob = await issueCertificate(authority, { name: 'Ada' });
    const other = new PivApplet({ pin: '999999', slots: { '9a': bob } });
    await pcscd.insert(new VirtualCard([other]));
    await expect(host.call('signWithToken', login)).rejects.toMatchObject(problem('card-removed'));
    expect(other.pinAttempts).toBe(0);

    await pcscd.insert(card, 1);
    expect(acceptedAs(ada, await host.call('signWithToken', login))).toBe('PS256');
  });

  test('a card pulled as it signs is reported as removed', async () => {
    const { host, card, applet, inserted } = await insertCard();
    const login = await tokenLogin(host, ada);
    const transmit = card.transmit.bind(card);
    let removal: Promise<void> | undefined;
    vi.spyOn(card, 'transmit').mockImplementation((apdu) => {
      if (applet.pinAttempts > 0) removal ??= inserted.remove();
      return transmit(apdu);
    });
    await expect(host.call('signWithToken', login)).rejects.toMatchObject(problem('card-removed'));
    await removal;
  });

  test('a card that another program holds names the likely holder, until it lets go', async () => {
    const { host, env, applet } = await insertCard();
    const earlier = deviceHost([openSc], { env });
    const login = await tokenLogin(earlier, ada);
    await earlier.stop();
    const holder = spawn(process.execPath, ['-e', HOLD_EXCLUSIVELY], { env });
    onTestFinished(() => void holder.kill('SIGKILL'));
    await once(holder.stdout, 'data');

    const busy = problem('card-busy', /GnuPG's scdaemon/);
    expect(await host.call('list', {})).toEqual({ tokens: [], problems: [busy] });
    await expect(host.call('signWithToken', login)).rejects.toMatchObject(busy);
    expect(applet.pinAttempts).toBe(0);

    const signing = host.call('signWithToken', login);
    holder.stdin.end();
    expect(acceptedAs(ada, await signing)).toBe('PS256');
  });

  test('a card that no module understands is not passed off as no card', async () => {
    const { host, pcscd, inserted } = await insertCard();
    await inserted.remove();
    await pcscd.insert(new VirtualCard([]));
    expect(await host.call('list', {})).toEqual({
      tokens: [],
      problems: [problem('key-unusable', /cannot read this card/)],
    });
  });
});

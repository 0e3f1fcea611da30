import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { configureOpenSc, findOpenSc } from '../../demo/card/opensc.ts';
import { startPcscd, vpcdAvailable } from '../../demo/card/pcscd.ts';
import { PivApplet } from '../../demo/card/piv-applet.ts';
import { createSoftToken, findSoftHsm } from '../../demo/card/softhsm.ts';
import { VirtualCard } from '../../demo/card/virtual-card.ts';
import { type Credential, createAuthority, issueCertificate } from '../../demo/pki.ts';
import type { ReaderState } from '../../native/messages.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { acceptedAs, deviceHost, PIN, problem, tokenLogin } from '../support/device-host.ts';
import { faultyModule, faultyPcsc } from '../support/faulty-module.ts';
import { scratchFolder } from '../support/scratch.ts';

const openSc = findOpenSc() ?? '';
const softHsm = findSoftHsm() ?? '';
const components = {
  vpcd: vpcdAvailable(),
  OpenSC: openSc,
  SoftHSM: softHsm,
  cc: findProgram('cc'),
};

const running = (cardPresent: boolean): ReaderState => ({
  service: 'running',
  readers: [
    { name: 'Virtual PCD 00 00', cardPresent },
    { name: 'Virtual PCD 00 01', cardPresent: false },
  ],
});

describeWith(components, 'readers and cards', () => {
  let ada: Credential;
  const card = () => new VirtualCard([new PivApplet({ pin: PIN, slots: { '9a': ada } })]);

  beforeAll(async () => {
    ada = await issueCertificate(await createAuthority({ name: 'Card CA' }), { name: 'Ada' });
  });

  async function start(folder = scratchFolder()) {
    const pcscd = await startPcscd(folder);
    onTestFinished(() => pcscd.stop());
    return { ...pcscd, env: { ...pcscd.env, ...(await configureOpenSc(folder)) } };
  }

  test('each insertion and removal is reported once, and listed', async () => {
    const pcscd = await start();
    const host = deviceHost([openSc], { env: pcscd.env });
    host.start();
    await expect.poll(() => host.readers).toEqual(running(false));
    expect(await host.call('list', {})).toEqual({ tokens: [], problems: [] });
    const states: ReaderState[] = [];
    host.onReaders((state) => states.push(state));

    const inserted = await pcscd.insert(card());
    expect((await host.call('list', {})).tokens).toHaveLength(1);
    await inserted.remove();
    expect(await host.call('list', {})).toEqual({ tokens: [], problems: [] });
    await expect.poll(() => states).toEqual([running(true), running(false)]);
  });

  test('pcscd may be absent at first and restart later; the same card signs each time', async () => {
    const folder = scratchFolder();
    const { env, stop } = await start(folder);
    await stop();
    const host = deviceHost([openSc], { env });
    expect(await host.call('list', {})).toEqual({ tokens: [], problems: [] });

    const ids = new Set<string>();
    const same = card();
    for (let life = 0; life < 3; life++) {
      await expect.poll(() => host.readers).toEqual({ service: 'stopped', readers: [] });
      const pcscd = await start(folder);
      await pcscd.insert(same);
      await expect.poll(() => host.readers).toEqual(running(true));
      const login = await tokenLogin(host, ada);
      expect(acceptedAs(ada, await host.call('signWithToken', login))).toBe('ES256');
      ids.add(login.token);
      await pcscd.stop();
    }
    expect(ids.size).toBe(1);
  });

  test('the last reader may be unplugged and return', async () => {
    const [pcscd, pcsc] = [await start(), faultyPcsc()];
    await pcscd.insert(card());
    const host = deviceHost([openSc], { env: { ...pcscd.env, LD_PRELOAD: pcsc.path } });
    host.start();
    for (let round = 0; round < 2; round++) {
      await expect.poll(() => host.readers).toEqual(running(true));
      pcsc.turnOn('unplugged');
      await expect.poll(() => host.readers).toEqual({ service: 'running', readers: [] });
      pcsc.turnOff('unplugged');
    }
    await expect.poll(() => host.readers).toEqual(running(true));
    const signature = await host.call('signWithToken', await tokenLogin(host, ada));
    expect(acceptedAs(ada, signature)).toBe('ES256');
  });

  test('a refusal by polkit is called a matter of permission, until it is lifted', async () => {
    const [pcscd, pcsc] = [await start(), faultyPcsc()];
    pcsc.turnOn('denied');
    const host = deviceHost([openSc], { env: { ...pcscd.env, LD_PRELOAD: pcsc.path } });
    expect((await host.call('list', {})).problems).toEqual([
      problem('access-denied', /permission/),
    ]);
    expect(host.readers).toEqual({ service: 'denied', readers: [] });

    pcsc.turnOff('denied');
    expect((await host.call('list', {})).problems).toEqual([]);
    await expect.poll(() => host.readers).toEqual(running(false));
  });

  test('events keep coming while a module blocks, and after it crashes', async () => {
    const [pcscd, faulty] = [await start(), faultyModule(softHsm, PIN)];
    const soft = await createSoftToken(scratchFolder(), {
      label: 'A',
      pin: PIN,
      credentials: [ada],
    });
    const host = deviceHost([faulty.path], { env: { ...pcscd.env, ...soft.env } });
    const login = await tokenLogin(host, ada);

    faulty.turnOn('wait-in-login');
    const signing = host.call('signWithToken', login);
    await expect.poll(faulty.calls).toContain('login');
    const inserted = await pcscd.insert(card());
    await expect.poll(() => host.readers).toEqual(running(true));
    faulty.turnOff('wait-in-login');
    await signing;

    faulty.turnOn('crash-in-login');
    await expect(host.call('signWithToken', login)).rejects.toThrow();
    await inserted.remove();
    await expect.poll(() => host.readers).toEqual(running(false));
  });
});

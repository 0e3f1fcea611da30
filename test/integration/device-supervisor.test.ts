import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { beforeAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { createSoftToken, findSoftHsm } from '../../demo/card/softhsm.ts';
import { type Credential, createAuthority, issueCertificate } from '../../demo/pki.ts';
import { DeviceError } from '../../main/devices/device-error.ts';
import { describeWith, findProgram } from '../support/components.ts';
import {
  acceptedAs,
  deviceHost,
  HOST_SCRIPT,
  PIN,
  problem,
  tokenLogin,
  withoutPcscd,
} from '../support/device-host.ts';
import { type Faulty, faultyModule } from '../support/faulty-module.ts';
import { scratchFolder } from '../support/scratch.ts';

const softHsm = findSoftHsm() ?? '';

/** Ample for a healthy call on a busy machine. Only the tests of hangs wait it out. */
const timeoutMs = 6000;

describeWith({ SoftHSM: softHsm, cc: findProgram('cc') }, 'supervising the device host', () => {
  let ada: Credential;
  let env: Record<string, string>;
  let faulty: Faulty;
  const logins = () => faulty.calls().filter((call) => call === 'login').length;

  beforeAll(async () => {
    ada = await issueCertificate(await createAuthority({ name: 'Card CA' }), { name: 'Ada' });
    const settings = { label: 'Card', pin: PIN, credentials: [ada] };
    ({ env } = await createSoftToken(scratchFolder(), settings));
    faulty = faultyModule(softHsm, PIN);
  });
  beforeEach(() => faulty.reset());

  test.each([
    ['crash-in-login', /faulty\.so stopped unexpectedly/],
    ['wait-in-login', /faulty\.so stopped answering/],
  ])('after %s the PIN is not resent, and the next try works', async (fault, words) => {
    const host = deviceHost([faulty.path], { env, timeoutMs });
    const login = await tokenLogin(host, ada);
    faulty.turnOn(fault);
    const failure = await host.call('signWithToken', login).catch((error) => error);
    expect(failure).toBeInstanceOf(DeviceError);
    expect(failure).toMatchObject(problem('module-failed', words));

    faulty.turnOff(fault);
    expect(acceptedAs(ada, await host.call('signWithToken', login))).toBe('ES256');
    expect(logins()).toBe(2);
  });

  test('a module that hangs on finalising is replaced, and does not delay stopping', async () => {
    const host = deviceHost([faulty.path], { env, timeoutMs });
    const login = await tokenLogin(host, ada);
    faulty.turnOn('hang-in-finalize', 'stale-until-restarted');
    await expect(host.call('signWithToken', login)).rejects.toMatchObject(problem('module-failed'));
    expect(logins()).toBe(0);
    expect(acceptedAs(ada, await host.call('signWithToken', login))).toBe('ES256');
    await host.stop();
  });

  test('a module that always crashes is named and set aside, so the others work', async () => {
    faulty.turnOn('crash-at-start');
    const host = deviceHost([faulty.path, softHsm], { env });
    const named = problem('module-failed', /faulty\.so/);
    await expect(host.call('list', {})).rejects.toMatchObject(named);
    await expect(host.call('list', {})).rejects.toMatchObject(named);
    expect(await host.call('list', {})).toMatchObject({ tokens: [{}], problems: [named] });
  });

  test('a PIN pad is given longer than a call that hangs', async () => {
    const typed = faultyModule(softHsm, PIN);
    const padHost = deviceHost([faulty.path], { env, timeoutMs });
    const typedHost = deviceHost([typed.path], { env, timeoutMs });
    faulty.turnOn('pin-pad', 'wait-in-login');
    typed.turnOn('wait-in-login');
    const [padLogin, typedLogin] = [
      await tokenLogin(padHost, ada),
      await tokenLogin(typedHost, ada),
    ];

    const atPad = padHost.call('signWithToken', { ...padLogin, pin: undefined });
    await expect(typedHost.call('signWithToken', typedLogin)).rejects.toThrow(/stopped answering/);
    faulty.turnOff('wait-in-login');
    expect(acceptedAs(ada, await atPad)).toBe('ES256');
  });

  test('aborting frees a stuck host, and an aborted call that was waiting is never sent', async () => {
    const host = deviceHost([faulty.path], { env, timeoutMs: 600_000 });
    const login = await tokenLogin(host, ada);
    faulty.turnOn('wait-in-login');
    const user = new AbortController();
    const calls = [1, 2].map(() => host.call('signWithToken', login, user.signal));
    await expect.poll(logins).toBe(1);
    user.abort();
    const cancelled = { reason: problem('cancelled') };
    expect(await Promise.allSettled(calls)).toMatchObject([cancelled, cancelled]);
    expect((await host.call('list', {})).tokens).toHaveLength(1);
    expect(logins()).toBe(1);
  });

  test('simultaneous calls each get their own answer', async () => {
    const host = deviceHost([softHsm], { env });
    const login = await tokenLogin(host, ada);
    const answers = await Promise.allSettled([
      host.call('signWithToken', { ...login, pin: '000000' }),
      host.call('signWithToken', login),
      host.call('list', {}),
    ]);
    expect(answers).toMatchObject([
      { reason: problem('wrong-pin') },
      { value: { algorithm: 'ES256' } },
      { value: { problems: [] } },
    ]);
  });

  test('stopping cancels the call in progress and any later one', async () => {
    const host = deviceHost([faulty.path], { env });
    faulty.turnOn('wait-in-login');
    const signing = host.call('signWithToken', await tokenLogin(host, ada)).catch((error) => error);
    await expect.poll(logins).toBe(1);
    await host.stop();
    expect(await signing).toMatchObject(problem('cancelled'));
    await expect(host.call('list', {})).rejects.toMatchObject(problem('cancelled'));
  });

  test.each(['node', 'script'])('a missing %s is a plain failure each time', async (option) => {
    const host = deviceHost([softHsm], { env, [option]: join(scratchFolder(), 'absent') });
    const failure = problem('module-failed', /device host/);
    await expect(host.call('list', {})).rejects.toMatchObject(failure);
    await expect(host.call('list', {})).rejects.toMatchObject(failure);
  });

  test('the host ends with its parent, even inside a stuck module', async () => {
    const argument = await tokenLogin(deviceHost([faulty.path], { env }), ada);
    faulty.turnOn('wait-in-login');
    const child = fork(HOST_SCRIPT, { execArgv: [], env: { ...env, ...withoutPcscd() } });
    onTestFinished(() => void child.kill('SIGKILL'));
    const settings = { modules: [faulty.path] };
    child.send({ name: 'signWithToken', argument, settings, avoid: [] });
    await expect.poll(logins).toBe(1);
    child.disconnect();
    expect(await once(child, 'exit')).toEqual([null, 'SIGKILL']);
  });
});

import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { describeWith } from '../support/components.ts';
import { deviceHost, problem } from '../support/device-host.ts';
import { KEYRING, startBus, startKeyring, withoutKeyring } from '../support/keyring.ts';
import { scratchFolder } from '../support/scratch.ts';

const login = { origin: 'https://login.example.edu', account: 'demo' };
const attributes = ['service', 'Tapgate', 'account', 'demo at https://login.example.edu'];
const KEYTAR_SCHEMA = ['xdg:schema', 'org.freedesktop.Secret.Generic'];

const everyCall = (host) => [
  () => host.call('readDeviceCookie', login),
  () => host.call('writeDeviceCookie', { ...login, cookie: 'newer' }),
  () => host.call('deleteDeviceCookie', login),
  () => host.call('listRememberedLogins', {}),
];

async function expectAllToFail(host, expected) {
  for (const call of everyCall(host)) await expect(call()).rejects.toMatchObject(expected);
}

/** The ids of this test's descendants that are using the keychain. */
function keychainProcesses(parent = process.pid) {
  const read = (path) => {
    try {
      return readFileSync(path, 'utf8');
    } catch {
      return '';
    }
  };
  return readdirSync('/proc')
    .filter((id) => read(`/proc/${id}/status`).includes(`\nPPid:\t${parent}\n`))
    .flatMap((id) =>
      read(`/proc/${id}/cmdline`).endsWith('\0keychain\0') ? [id] : keychainProcesses(id),
    );
}

describeWith(KEYRING, 'device cookies in gnome-keyring', () => {
  async function desktop() {
    const keyring = await startKeyring();
    onTestFinished(() => keyring.stop());
    const stored = async () => (await keyring.secretTool(['lookup', ...attributes])).stdout;
    const store = (value, names = attributes) =>
      keyring.secretTool(['store', '--label', 'Entry', ...KEYTAR_SCHEMA, ...names], value);
    return { keyring, stored, store, host: deviceHost([], { env: keyring.env }) };
  }

  test('a cookie is written, read, replaced and deleted', async () => {
    const { host, stored } = await desktop();
    expect(await host.call('readDeviceCookie', login)).toBeNull();
    for (const cookie of ['first', 'second:one']) {
      await host.call('writeDeviceCookie', { ...login, cookie });
      expect(await stored()).toBe(`v1:${cookie}`);
      expect(await host.call('readDeviceCookie', login)).toBe(cookie);
    }
    expect(await host.call('listRememberedLogins', {})).toEqual([login]);
    await host.call('deleteDeviceCookie', login);
    expect(await stored()).toBe('');
    expect(await host.call('deleteDeviceCookie', login)).toBeNull();
    expect(await host.call('listRememberedLogins', {})).toEqual([]);
  });

  test('each server and account has an entry of its own', async () => {
    const { host, store } = await desktop();
    const logins = [
      login,
      { ...login, origin: 'https://login.example.edu:8443' },
      { origin: 'https://other.example', account: 'demo at https://login.example.edu' },
      { ...login, account: 'démo' },
    ];
    await store('x', ['service', 'Tapgate', 'account', 'not one of ours']);
    for (const [index, each] of logins.entries()) {
      await host.call('writeDeviceCookie', { ...each, cookie: `cookie${index}` });
    }
    for (const [index, each] of logins.entries()) {
      expect(await host.call('readDeviceCookie', each)).toBe(`cookie${index}`);
    }
    expect(new Set(await host.call('listRememberedLogins', {}))).toEqual(new Set(logins));
  });

  test('what a keychain would cut short is refused', async () => {
    const { host, store, stored } = await desktop();
    await store('v1:kept');
    const refused = problem('no-keychain', /cannot be kept/);
    const cut = { origin: 'https://other.example', account: `${attributes[3]}\0` };
    await expect(host.call('readDeviceCookie', cut)).rejects.toMatchObject(refused);
    for (const cookie of ['', 'a\0b', 'x'.repeat(2560)]) {
      const writing = host.call('writeDeviceCookie', { ...login, cookie });
      await expect(writing).rejects.toMatchObject(refused);
    }
    expect(await stored()).toBe('v1:kept');
  });

  test('an entry of another version is neither read nor replaced, but can be forgotten', async () => {
    const { host, store, stored } = await desktop();
    await store('v2:future');
    for (const call of everyCall(host).slice(0, 2)) {
      await expect(call()).rejects.toMatchObject(problem('no-keychain', /another version/));
    }
    expect(await stored()).toBe('v2:future');
    await host.call('deleteDeviceCookie', login);
    expect(await stored()).toBe('');
  });

  test('a locked keyring is not taken for an empty one, and nothing in it changes', async () => {
    const { host, keyring } = await desktop();
    await host.call('writeDeviceCookie', { ...login, cookie: 'kept' });
    await keyring.lock();
    await expectAllToFail(host, problem('keychain-locked', /Unlock it/));
    await keyring.unlock();
    expect(await host.call('readDeviceCookie', login)).toBe('kept');
  });

  test('a locked keyring without our entries is locked all the same', async () => {
    const { host, keyring } = await desktop();
    await keyring.lock();
    await expectAllToFail(host, problem('keychain-locked'));
  });

  test('an entry that crashes keytar costs only that call', async () => {
    const { host, store } = await desktop();
    await store('v1:kept');
    await store('no account', ['service', 'Tapgate', 'other', 'attribute']);
    const listing = host.call('listRememberedLogins', {});
    await expect(listing).rejects.toMatchObject(problem('no-keychain', /stopped unexpectedly/));
    expect(await host.call('readDeviceCookie', login)).toBe('kept');
  });

  test('a keyring that hangs is given up, and used again once it answers', async () => {
    const { host, keyring } = await desktop();
    keyring.signal('SIGSTOP');
    const began = Date.now();
    await expect(host.call('readDeviceCookie', login)).rejects.toMatchObject(
      problem('no-keychain'),
    );
    expect(Date.now() - began).toBeLessThan(15_000);
    await expect.poll(keychainProcesses).toEqual([]);
    keyring.signal('SIGCONT');
    expect(await host.call('readDeviceCookie', login)).toBeNull();
  });

  test('a host that ends takes its waiting keychain process along', async () => {
    const { host, keyring } = await desktop();
    keyring.signal('SIGSTOP');
    const reading = host.call('readDeviceCookie', login).catch(({ code }) => code);
    await expect.poll(keychainProcesses).toHaveLength(1);
    const [id] = keychainProcesses();
    const holds = (file, text) =>
      existsSync(`/proc/${id}`) && readFileSync(`/proc/${id}/${file}`, 'utf8').includes(text);
    await expect.poll(() => holds('maps', 'koffi')).toBe(true);
    await host.stop();
    expect(await reading).toBe('cancelled');
    await expect.poll(() => holds('cmdline', 'keychain')).toBe(false);
  });

  test('a bus without a Secret Service, or a dead one, turns remembering off', async () => {
    const bus = await startBus();
    onTestFinished(() => bus.stop());
    for (const env of [bus.env, withoutKeyring()]) {
      const home = scratchFolder();
      const host = deviceHost([], { env: { ...env, HOME: home, SECRET_BACKEND: 'file' } });
      await expectAllToFail(host, problem('no-keychain', /remembering this device is off/));
      expect(readdirSync(home)).toEqual([]);
    }
  });

  test('no bus is ever launched', async () => {
    const folder = scratchFolder();
    writeFileSync(join(folder, 'dbus-launch'), `#!/bin/sh\n: > ${folder}/launched`, {
      mode: 0o755,
    });
    for (const DBUS_SESSION_BUS_ADDRESS of [undefined, 'autolaunch:']) {
      const env = { DBUS_SESSION_BUS_ADDRESS, XDG_RUNTIME_DIR: folder, PATH: folder, DISPLAY: ':' };
      await expectAllToFail(deviceHost([], { env }), problem('no-keychain'));
    }
    expect(readdirSync(folder)).toEqual(['dbus-launch']);
  });

  test("the user's bus is found in the runtime folder", async () => {
    const { keyring, store } = await desktop();
    await store('v1:kept');
    const XDG_RUNTIME_DIR = dirname(keyring.env.DBUS_SESSION_BUS_ADDRESS.replace('unix:path=', ''));
    const host = deviceHost([], { env: { DBUS_SESSION_BUS_ADDRESS: undefined, XDG_RUNTIME_DIR } });
    expect(await host.call('readDeviceCookie', login)).toBe('kept');
  });

  test('a host without keytar says what to install', async () => {
    const preload = join(scratchFolder(), 'no-addons.cjs');
    writeFileSync(preload, "process.dlopen = () => { throw new Error('missing'); };");
    const host = deviceHost([], {
      env: { ...withoutKeyring(), NODE_OPTIONS: `--require ${preload}` },
    });
    await expectAllToFail(host, problem('no-keychain', /install libsecret/));
  });
});

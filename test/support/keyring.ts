import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findLibrary } from '../../demo/card/installed.ts';
import { findProgram } from './components.ts';
import { eventually, run, start } from './processes.ts';
import { scratchFolder } from './scratch.ts';

export const KEYRING = {
  'gnome-keyring': findProgram('gnome-keyring-daemon'),
  'secret-tool': findProgram('secret-tool'),
  dbus: findProgram('dbus-daemon') && findProgram('dbus-send'),
  libsecret: findLibrary('libsecret-1.so.0'),
};

const SECRETS = 'org.freedesktop.secrets';
const LOGIN_KEYRING = '/org/freedesktop/secrets/collection/login';

/** It lists no services, so nothing starts on demand and every unlock prompt counts as cancelled. */
const busConfiguration = (address) => `<busconfig>
  <type>session</type>
  <listen>${address}</listen>
  <policy context="default">
    <allow own="*"/>
    <allow send_destination="*"/>
    <allow receive_sender="*"/>
  </policy>
</busconfig>`;

/** Keeps a process away from the machine's own keyring. */
export const withoutKeyring = () => ({
  DBUS_SESSION_BUS_ADDRESS: `unix:path=${scratchFolder()}/absent`,
});

/** A private session bus with nothing on it. */
export async function startBus() {
  const folder = scratchFolder();
  const address = `unix:path=${join(folder, 'bus')}`;
  const configuration = join(folder, 'bus.conf');
  writeFileSync(configuration, busConfiguration(address));
  const bus = start('dbus-daemon', ['--nofork', '--print-address', '--config-file', configuration]);
  await eventually(() => {
    if (!bus.output.stdout) throw new Error(`The bus did not start: ${bus.output.stderr}`);
  }).catch(async (error) => {
    await bus.stop();
    throw error;
  });
  return { folder, env: { DBUS_SESSION_BUS_ADDRESS: address }, stop: () => bus.stop() };
}

/** A real gnome-keyring, unlocked, on a private bus. `env` leads a process to it. */
export async function startKeyring() {
  const bus = await startBus();
  const { env, folder } = bus;
  const home = { HOME: folder, XDG_DATA_HOME: folder, XDG_RUNTIME_DIR: folder };

  async function send(destination, ...message) {
    const args = ['--session', '--print-reply', `--dest=${destination}`, ...message];
    const { code, stdout, stderr } = await run('dbus-send', args, { env });
    if (code !== 0) throw new Error(stderr);
    return stdout;
  }

  let daemon;
  /** Outside a prompt, the daemon takes its password only as it starts. */
  async function unlock() {
    await daemon?.stop('SIGKILL');
    daemon = start('gnome-keyring-daemon', ['--foreground', '--unlock', '--components=secrets'], {
      env: { ...env, ...home, GNOME_KEYRING_CONTROL: undefined },
    });
    daemon.child.stdin.end('keyring password');
    await eventually(async () => {
      const property = ['string:org.freedesktop.Secret.Collection', 'string:Locked'];
      const get = 'org.freedesktop.DBus.Properties.Get';
      const reply = await send(SECRETS, LOGIN_KEYRING, get, ...property);
      if (!reply.includes('boolean false')) throw new Error('The keyring is still locked.');
    });
  }
  async function stop() {
    await daemon?.stop('SIGKILL');
    await bus.stop();
  }

  await unlock().catch(async (error) => {
    await stop();
    throw error;
  });
  return {
    ...{ env, unlock, stop },
    async lock() {
      const lock = ['org.freedesktop.Secret.Service.Lock', `array:objpath:${LOGIN_KEYRING}`];
      await send(SECRETS, '/org/freedesktop/secrets', ...lock);
    },
    /** Resolves to `{ code, stdout, stderr }`. `input` is the secret for `store`. */
    secretTool: (args, input = '') => run('secret-tool', args, { env: { ...env, ...home }, input }),
    /** SIGSTOP makes it hang, and SIGCONT brings it back. */
    signal: (name) => daemon.child.kill(name),
  };
}

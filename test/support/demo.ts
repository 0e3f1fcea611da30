import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { findOpenSc } from '../../demo/card/opensc.ts';
import { vpcdAvailable } from '../../demo/card/pcscd.ts';
import { findSoftHsm } from '../../demo/card/softhsm.ts';
import { eventually, start, TAPGATE } from './processes.ts';
import { scratchFolder } from './scratch.ts';

export const DEMO_CARD = { 'vpcd or SoftHSM': findSoftHsm() || (findOpenSc() && vpcdAvailable()) };

export const NO_DISPLAY = { DISPLAY: '', WAYLAND_DISPLAY: '' };

/** Keeps all that a program would write for its user inside `home`. */
export const homeAt = (home) => ({
  HOME: home,
  XDG_CACHE_HOME: join(home, 'cache'),
  XDG_CONFIG_HOME: join(home, 'config'),
  XDG_DATA_HOME: join(home, 'data'),
});

/** The real `tapgate demo`, once it has welcomed its user. The caller stops it. */
export async function launchDemo({
  folder = scratchFolder(),
  args = ['--no-agent'],
  env = {},
  ...options
} = {}) {
  const command = [TAPGATE, 'demo', '--dir', folder, ...args];
  const running = start(process.execPath, command, { env: { ...NO_DISPLAY, ...env }, ...options });
  const file = join(folder, 'demo.json');
  try {
    await eventually(() => {
      if (!running.output.stdout.includes('Ctrl-C') || !existsSync(file)) {
        throw new Error(`The demo is not ready: ${running.output.stderr}`);
      }
    });
  } catch (error) {
    await running.stop();
    throw error;
  }
  return { ...running, folder, manifest: JSON.parse(readFileSync(file, 'utf8')) };
}

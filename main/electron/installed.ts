import { basename, join } from 'node:path';
import { app } from 'electron';
import type { AgentOptions } from '../start.ts';

/** Not `app.isPackaged`, which goes by the program's name and by the environment. */
export const isInstalled = (): boolean => basename(app.getAppPath()) === 'app.asar';

/**
 * Electron itself loads no addon. The device host runs on the Node that the installed app carries
 * or, from a checkout, on the one that started us.
 */
export function deviceHost(): AgentOptions['host'] {
  if (!isInstalled()) {
    return {
      node: process.env.TAPGATE_NODE ?? 'node',
      script: join(__dirname, '..', 'native', 'host.js'),
    };
  }
  const resources = process.resourcesPath;
  return {
    node: join(resources, 'node', process.platform === 'win32' ? 'node.exe' : 'node'),
    script: join(resources, 'tapgate', 'dist', 'native', 'host.js'),
  };
}

/** The fuses keep these from loading code into Electron. The host sees PINs too, and has no fuses. */
export function dropNodeVariables(): void {
  delete process.env.NODE_OPTIONS;
  delete process.env.NODE_PATH;
}

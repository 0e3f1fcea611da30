import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const require = createRequire(import.meta.url);
const manifest = require.resolve('tapgate/package.json');
const root = dirname(manifest);

/** Only the desktop app's copy has `desktop`: scripts/package/stage.js writes it. */
const { version, desktop }: { version: string; desktop?: { app: string; command: string } } =
  require(manifest);

/** Where this copy of Tapgate is. */
export const installation = {
  root,
  version,
  command: join(root, 'bin', 'tapgate.js'),
  deviceHost: { node: process.execPath, script: join(root, 'dist', 'native', 'host.js') },
  /** In the desktop app: Electron's program, and the `tapgate` that needs no Node on the path. */
  desktop: desktop && { app: join(root, desktop.app), command: join(root, desktop.command) },
};

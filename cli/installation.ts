import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const require = createRequire(import.meta.url);
const manifest = require.resolve('tapgate/package.json');
const root = dirname(manifest);

/** Where this copy of Tapgate is. */
export const installation = {
  root,
  version: String(require(manifest).version),
  command: join(root, 'bin', 'tapgate.js'),
  deviceHost: { node: process.execPath, script: join(root, 'dist', 'native', 'host.js') },
};

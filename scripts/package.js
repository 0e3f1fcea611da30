// `npm run package`: set-up, then the desktop app's installer for this system, in release/.
import { bundledNode } from './package/node.js';
import { setUp } from './setup/index.js';

try {
  // Refused now, not after the addons have been compiled for it.
  bundledNode();
  await setUp('package');
  const { buildInstaller } = await import('./package/installer.js');
  console.log(`Built ${await buildInstaller()}`);
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
}

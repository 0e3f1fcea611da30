import { readFileSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { build } from 'electron-builder';
import { ROOT } from '../setup/index.js';
import { wrapInDeb } from './deb.js';
import { STAGE } from './stage.js';

/**
 * Packages what is in dist/ for this system and processor, and gives the installer's path.
 * @returns {Promise<string>}
 */
export async function buildInstaller() {
  // electron-builder finds its hooks and entitlements from the working folder.
  process.chdir(ROOT);
  let appFolder = '';
  const artefacts = await build({
    publish: 'never',
    config: {
      ...overridingElectron(process.env.ELECTRON_OVERRIDE_DIST_PATH),
      afterPack: ({ appOutDir }) => {
        appFolder = appOutDir;
      },
    },
  }).finally(() => rmSync(STAGE, { recursive: true, force: true }));

  if (process.platform === 'linux') return wrapInDeb(appFolder);
  return artefacts.filter((path) => !path.endsWith('.blockmap')).join(', ');
}

/** @type {(folder: string | undefined) => import('electron-builder').Configuration} */
function overridingElectron(folder) {
  if (!folder) return {};
  try {
    const electronVersion = readFileSync(join(folder, 'version'), 'utf8').trim().replace(/^v/, '');
    return { electronDist: resolve(folder), electronVersion };
  } catch (cause) {
    throw new Error(
      `ELECTRON_OVERRIDE_DIST_PATH names ${folder}, which has no "version" file. ` +
        'Name an unpacked Electron, or unset it.',
      { cause },
    );
  }
}

// Wraps electron-builder's folder with Debian's own tools. Its "deb" target would download fpm,
// and declare a fixed list of libraries that leaves out those of Node and the addons.
import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT } from '../setup/index.js';

const APP = 'usr/lib/tapgate';
const AUTOSTART = 'etc/xdg/autostart/tapgate.desktop';

/** Where each goes, and where it is in the checkout. */
const FILES = {
  [AUTOSTART]: 'packaging/linux/autostart.desktop',
  'usr/share/applications/tapgate.desktop': 'packaging/linux/tapgate.desktop',
  'usr/share/icons/hicolor/512x512/apps/tapgate.png': 'theme/logo.png',
  'usr/share/icons/hicolor/scalable/apps/tapgate.svg': 'theme/logo.svg',
};

/** @type {(path: string) => string} */
const source = (path) => fs.readFileSync(join(ROOT, path), 'utf8');

/**
 * Writes the package beside `appFolder`, and gives its path. It has no maintainer scripts: the
 * system's triggers see to menus and icons, and nothing ever touches a user's files.
 * @param {string} appFolder
 * @returns {string}
 */
export function wrapInDeb(appFolder) {
  const work = fs.mkdtempSync(join(dirname(appFolder), 'deb-'));
  /** @type {(program: string, ...args: string[]) => string} */
  const run = (program, ...args) => {
    const { error, status, stdout, stderr } = spawnSync(program, args, {
      cwd: work,
      encoding: 'utf8',
    });
    if (status === 0) return stdout.trim();
    throw new Error(
      error
        ? `A .deb needs ${program}, from Debian's dpkg-dev. The unwrapped app is in ${appFolder}.`
        : `${program} failed:\n${stderr}`,
    );
  };

  try {
    const tree = join(work, 'debian', 'tapgate');
    layOut(tree, appFolder);
    // "~" sorts a pre-release before its release.
    const version = JSON.parse(source('package.json')).version.replace('-', '~');
    write(join(work, 'debian', 'control'), source('packaging/linux/control'));
    write(join(work, 'debian', 'changelog'), changelog(version));

    run('dpkg-shlibdeps', ...entriesOf(tree).filter(isElf));
    run('dpkg-gencontrol', `-P${tree}`);
    setModes(tree);
    const architecture = run('dpkg', '--print-architecture');
    const deb = join(dirname(appFolder), `tapgate_${version}_${architecture}.deb`);
    run('dpkg-deb', '--build', '--root-owner-group', '-Zzstd', tree, deb);
    return deb;
  } finally {
    fs.rmSync(work, { recursive: true, force: true });
  }
}

/** @type {(tree: string, appFolder: string) => void} */
function layOut(tree, appFolder) {
  fs.cpSync(appFolder, join(tree, APP), { recursive: true });
  for (const [to, from] of Object.entries(FILES)) fs.cpSync(join(ROOT, from), join(tree, to));
  fs.mkdirSync(join(tree, 'usr/bin'));
  fs.symlinkSync('../lib/tapgate/resources/bin/tapgate', join(tree, 'usr/bin/tapgate'));
  const copyright = source('LICENSE') + source('packaging/linux/copyright-notice');
  write(join(tree, 'usr/share/doc/tapgate/copyright'), copyright);
  write(join(tree, 'DEBIAN/conffiles'), `/${AUTOSTART}\n`);
}

/**
 * dpkg-gencontrol takes the version from here.
 * @type {(version: string) => string}
 */
function changelog(version) {
  const maintainer = /^Maintainer: (.*)/m.exec(source('packaging/linux/control'))?.[1];
  const date = new Date().toUTCString().replace('GMT', '+0000');
  return `tapgate (${version}) stable; urgency=medium\n\n  * Release.\n\n -- ${maintainer}  ${date}\n`;
}

/**
 * Whatever the builder's umask was, everyone may read and only root may write.
 * @type {(tree: string) => void}
 */
function setModes(tree) {
  for (const path of [tree, ...entriesOf(tree)]) {
    const entry = fs.lstatSync(path);
    if (!entry.isSymbolicLink()) fs.chmodSync(path, entry.mode & 0o100 ? 0o755 : 0o644);
  }
  // Chromium's way into its sandbox where user namespaces are forbidden, as on Ubuntu 24.04.
  fs.chmodSync(join(tree, APP, 'chrome-sandbox'), 0o4755);
}

/** @type {(folder: string) => string[]} */
function entriesOf(folder) {
  const names = fs.readdirSync(folder, { recursive: true, encoding: 'utf8' });
  return names.map((name) => join(folder, name));
}

/** @type {(path: string) => boolean} */
function isElf(path) {
  if (!fs.lstatSync(path).isFile()) return false;
  const magic = Buffer.alloc(4);
  const file = fs.openSync(path, 'r');
  fs.readSync(file, magic);
  fs.closeSync(file);
  return magic.toString('latin1') === '\x7fELF';
}

/** @type {(path: string, text: string) => void} */
function write(path, text) {
  fs.mkdirSync(dirname(path), { recursive: true });
  fs.writeFileSync(path, text);
}

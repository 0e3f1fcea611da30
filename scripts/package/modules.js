// Copies the packages that Tapgate needs when it runs. The originals are only ever read.
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';

/**
 * @typedef {Partial<Record<string, Record<string, string>>>} Manifest
 */

/** Addons list these as dependencies, but only compile or download with them. */
const FOR_BUILDING = /^(@types\/.*|nan|node-addon-api|prebuild-install)$/;

const LICENCE = /^(licen[cs]e|copying|notice)[^/]*$/i;
const NEVER_LOADED = [
  // A nested package is copied on its own account, if at all.
  /^(node_modules|\.[^/]+|tests?|docs?|examples?|benchmarks?)(\/|$)/,
  /\.(d\.[cm]?ts|map|c|cc|cpp|h|hh|inc|S|asm|gypi?)$/,
  // Other systems' binaries.
  new RegExp(`^(musl_|prebuilds/(?!${process.platform}-${process.arch}(/|\\.node$|$)))`),
];
const COMPILE_LEFTOVER = /^(deps$|src$|build\/(?!Release(\/(?!test_)[^/]+\.node)?$))/;

/** @type {(folder: string) => Manifest} */
const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

/**
 * Fills `destination`/node_modules from that of `root`, keeping each package's place in the tree.
 * @param {string} root
 * @param {string} destination
 * @param {string[]} [unused] Dependencies to leave out.
 * @returns {void}
 */
export function copyModules(root, destination, unused = []) {
  for (const folder of neededBy(root, unused)) {
    const compiled = existsSync(join(folder, 'binding.gyp'));
    const unwanted = compiled ? [...NEVER_LOADED, COMPILE_LEFTOVER] : NEVER_LOADED;
    cpSync(folder, join(destination, relative(root, folder)), {
      recursive: true,
      dereference: true,
      filter(source) {
        const path = relative(folder, source).replaceAll(sep, '/');
        return LICENCE.test(path) || !unwanted.some((pattern) => pattern.test(path));
      },
    });
  }
}

/**
 * The folders of all that `root` depends on, however indirectly.
 * @param {string} root
 * @param {string[]} unused
 * @returns {string[]}
 */
function neededBy(root, unused) {
  // Iterating a set also visits what is added meanwhile.
  const folders = new Set([root]);
  for (const folder of folders) {
    const { dependencies, optionalDependencies, peerDependencies, peerDependenciesMeta } =
      manifestIn(folder);
    const peers = Object.keys(peerDependencies ?? {}).filter(
      (name) => !peerDependenciesMeta?.[name],
    );
    for (const name of [...Object.keys({ ...dependencies, ...optionalDependencies }), ...peers]) {
      if (FOR_BUILDING.test(name) || unused.includes(name)) continue;
      const found = locate(name, folder, root);
      if (found) folders.add(found);
      // Tapgate's own optional packages are the addons, which a desktop cannot do without.
      else if (folder === root || !optionalDependencies?.[name]) {
        throw new Error(
          `${name} is not installed. npm drops an addon that it cannot compile: ` +
            'install what docs/packaging.md lists, and run "npm ci".',
        );
      }
    }
  }
  return [...folders].slice(1);
}

/** @type {(name: string, from: string, root: string) => string | undefined} */
function locate(name, from, root) {
  const folder = join(from, 'node_modules', name);
  if (existsSync(folder)) return folder;
  return from === root ? undefined : locate(name, dirname(from), root);
}

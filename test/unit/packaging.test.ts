import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { validateSchema } from 'app-builder-lib/out/util/config/schemaValidator.js';
import scheme from 'app-builder-lib/scheme.json';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { copyModules } from '../../scripts/package/modules.js';
import { bundledNode } from '../../scripts/package/node.js';
import { beforeBuild, copyOwnFiles } from '../../scripts/package/stage.js';
import { scratchFolder } from '../support/scratch.ts';

const inCheckout = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** A new folder with these files. An object is written as JSON. */
function folderWith(files) {
  const folder = scratchFolder();
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content.length >= 0 ? content : JSON.stringify(content));
  }
  return folder;
}

describe('electron-builder.yml', () => {
  const config = parse(readFileSync(inCheckout('electron-builder.yml'), 'utf8'));

  test('fits electron-builder’s schema, which would notice a misspelt setting', () => {
    expect(() => validateSchema(scheme, config)).not.toThrow();
    const misspelt = { ...config, mac: { ...config.mac, notarise: true } };
    expect(() => validateSchema(scheme, misspelt)).toThrow(/configuration\.mac/);
  });

  test('names only files that exist, also for the systems that are not built here', () => {
    const { icon, beforeBuild, mac, nsis } = config;
    const named = [icon, beforeBuild, mac.entitlements, mac.entitlementsInherit, nsis.include];
    expect(named.filter((path) => !existsSync(inCheckout(path)))).toEqual([]);
  });

  test('refuses to build for a system whose Node and addons are not at hand', () => {
    const platform = { nodeName: process.platform };
    expect(() => beforeBuild({ platform, arch: 'other' })).toThrow(/on such a machine/);
    const abroad = { platform: { nodeName: 'other' }, arch: process.arch };
    expect(() => beforeBuild(abroad)).toThrow(/on such a machine/);
  });
});

test('the app carries none of the secrets that the compose example makes', () => {
  const root = folderWith({
    'examples/nginx.conf': '',
    'examples/compose/secrets/tapgate.key': '',
  });
  const copy = scratchFolder();
  copyOwnFiles(root, copy, ['examples']);
  expect(readdirSync(join(copy, 'examples'))).toEqual(['nginx.conf']);
});

describe('the Node that the app carries', () => {
  const LICENCE = 'Node.js is licensed for use as follows:';
  const STATIC = { node_shared: false, node_shared_openssl: false };

  test('comes with its own licence, not that of a neighbour', () => {
    const own = 'share/doc/nodejs/LICENSE';
    const folder = folderWith({ 'bin/node': '', LICENSE: 'Other terms', [own]: LICENCE });
    expect(relative(folder, bundledNode(join(folder, 'bin/node'), STATIC).licence)).toBe(own);
    const bare = join(folderWith({ 'bin/node': '' }), 'bin/node');
    expect(() => bundledNode(bare, STATIC)).toThrow(/LICENSE is not beside/);
  });

  test('is refused if it leans on the system’s libraries, as Debian’s and Homebrew’s do', () => {
    const node = join(folderWith({ 'bin/node': '', LICENSE: LICENCE }), 'bin/node');
    const settings = {
      node_shared: true,
      node_shared_openssl: true,
      node_shared_zlib: false,
      icu_gyp_path: 'tools/icu/icu-system.gyp',
    };
    expect(() => bundledNode(node, settings)).toThrow(/libnode, openssl, icu\. .*nodejs\.org/);
  });
});

describe('the packages that the app carries', () => {
  function copied(files) {
    const destination = scratchFolder();
    copyModules(folderWith(files), destination);
    return readdirSync(destination, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map((entry) =>
        relative(join(destination, 'node_modules'), join(entry.parentPath, entry.name)),
      )
      .sort();
  }

  test('are those needed at run time, each in its place in the tree', () => {
    const files = copied({
      'package.json': { dependencies: { a: '1' }, devDependencies: { tool: '1' } },
      'node_modules/a/package.json': {
        dependencies: { b: '2', nan: '1' },
        optionalDependencies: { 'a-for-another-system': '1' },
        peerDependencies: { peer: '1', tool: '1' },
        peerDependenciesMeta: { tool: { optional: true } },
      },
      'node_modules/a/node_modules/b/package.json': { dependencies: { a: '1' } },
      'node_modules/b/package.json': {},
      'node_modules/nan/package.json': {},
      'node_modules/peer/package.json': {},
      'node_modules/tool/package.json': {},
    });
    expect(files).toEqual(['a/node_modules/b/package.json', 'a/package.json', 'peer/package.json']);
  });

  test('keep their licences and addons, and lose what the compiler left', () => {
    const kept = [
      'addon/LICENSE.md',
      'addon/build/Release/addon.node',
      `addon/prebuilds/${process.platform}-${process.arch}/addon.node`,
      'plain/build/index.js',
      `plain/prebuilds/${process.platform}-${process.arch}.node`,
    ];
    const dropped = [
      'addon/binding.gyp',
      'addon/build/Makefile',
      'addon/build/Release/obj.target/addon.node',
      'addon/deps/library/configure',
      'addon/prebuilds/other-system/addon.node',
      'plain/build/index.d.ts',
      'plain/prebuilds/other-system.node',
      'plain/test/index.js',
    ];
    const files = copied({
      'package.json': { dependencies: { addon: '1', plain: '1' } },
      'node_modules/addon/package.json': {},
      'node_modules/plain/package.json': {},
      ...Object.fromEntries([...kept, ...dropped].map((path) => [`node_modules/${path}`, ''])),
    });
    expect(files.filter((path) => !path.endsWith('package.json'))).toEqual(kept);
  });

  test('must include every addon, though npm calls them optional', () => {
    expect(() => copied({ 'package.json': { optionalDependencies: { pcsclite: '1' } } })).toThrow(
      /pcsclite is not installed/,
    );
  });
});

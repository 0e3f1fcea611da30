// Lays out what the app carries beside Electron. main/electron/installed.ts and the two launchers
// in packaging/ find their way by this:
//   bin/      the `tapgate` command
//   node/     Node and its licence
//   tapgate/  the npm package, with its dependencies
import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { ROOT } from '../setup/index.js';
import { copyModules } from './modules.js';
import { bundledNode } from './node.js';

export const STAGE = join(ROOT, 'release', 'stage');

/**
 * `app` is where electron-builder puts Electron's program, as seen from tapgate/.
 * @type {Partial<Record<NodeJS.Platform, { app: string, node: string, launcher: string }>>}
 */
const SYSTEMS = {
  linux: { app: '../../tapgate-agent', node: 'node', launcher: 'tapgate' },
  darwin: { app: '../../MacOS/Tapgate', node: 'node', launcher: 'tapgate' },
  win32: { app: '../../Tapgate.exe', node: 'node.exe', launcher: 'windows/tapgate.cmd' },
};

/** The first two go into Electron's archive. The last may hold the secrets of whoever tried it. */
const LEFT_OUT = ['dist/electron', 'dist/renderer', 'examples/compose'];

/** The first choice of server/store/sqlite/connect.ts, since the app carries the Node that builds it. */
const SQLITES = ['better-sqlite3', 'better-sqlite3-13'];
const SQLITE = SQLITES[Number(process.versions.napi) >= 10 ? 1 : 0];

/** better-sqlite3 is the one that loads its addon only on first use. */
const LOAD_ADDONS = `
  for (const name of process.argv.slice(1)) await import(name);
  new (await import('${SQLITE}')).default(':memory:').close();
`;

/**
 * electron-builder's hook. The answer `false` tells it neither to rebuild node_modules for
 * Electron nor to put any of it in the archive.
 * @param {import('electron-builder').BeforeBuildContext} target
 * @returns {false}
 */
export function beforeBuild({ platform, arch }) {
  const system = SYSTEMS[process.platform];
  if (!system || platform.nodeName !== process.platform || arch !== process.arch) {
    throw new Error(
      `The app carries this machine's Node and addons, so build for ${platform.nodeName} ` +
        `on ${arch} on such a machine.`,
    );
  }
  const { program, licence } = bundledNode();
  const node = join(STAGE, 'node', system.node);
  const command = `../bin/${basename(system.launcher)}`;
  const copy = join(STAGE, 'tapgate');
  const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

  rmSync(STAGE, { recursive: true, force: true });
  cpSync(program, node);
  cpSync(licence, join(STAGE, 'node', 'LICENSE'));
  cpSync(join(ROOT, 'packaging', system.launcher), join(copy, command));
  copyOwnFiles(ROOT, copy, ['LICENSE', ...manifest.files]);
  const unused = SQLITES.filter((name) => name !== SQLITE);
  copyModules(resolve(ROOT), copy, unused);

  const desktop = { app: system.app, command };
  writeFileSync(join(copy, 'package.json'), JSON.stringify({ ...manifest, desktop }, null, 2));

  const names = ['@node-rs/argon2', ...Object.keys(manifest.optionalDependencies)].filter(
    (name) => !unused.includes(name),
  );
  const trial = spawnSync(node, ['--input-type=module', '--eval', LOAD_ADDONS, ...names], {
    cwd: copy,
    encoding: 'utf8',
  });
  if (trial.status !== 0) {
    throw new Error(`The app's Node cannot load an addon:\n${trial.error ?? trial.stderr}`);
  }
  return false;
}

/** @type {(root: string, destination: string, names: string[]) => void} */
export function copyOwnFiles(root, destination, names) {
  const unwanted = LEFT_OUT.map((path) => join(root, path));
  for (const name of names) {
    cpSync(join(root, name), join(destination, name), {
      recursive: true,
      filter: (path) => !unwanted.includes(path),
    });
  }
}

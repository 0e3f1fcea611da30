// npm's `prepare`: builds dist/ for `npm pack`, for `npm link` and for an install from a git URL.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = realpathSync(fileURLToPath(new URL('..', import.meta.url)));
const { env } = process;
const command = env.npm_command ?? '';
const isGlobal = env.npm_config_global === 'true' || env.npm_config_location === 'global';

/** For a git URL, npm clones into its cache, runs `npm install` there, and then packs the clone. */
const inNpmsClone = /[\\/]_cacache[\\/]tmp[\\/]git-clone/.test(ROOT);

if (!onlyInstallsDependencies()) {
  if (inNpmsClone && isGlobal) unlinkClone();
  if (!existsSync(join(ROOT, 'node_modules', 'esbuild'))) installBuildTools();
  runNode(['scripts/build.js'], env);
}

/** @returns {boolean} */
function onlyInstallsDependencies() {
  if (inNpmsClone) return Boolean(env._PACOTE_NO_PREPARE_);
  const installs = ['ci', 'install', 'install-ci-test', 'install-test'].includes(command);
  return installs && !isGlobal && leadsHere(env.npm_config_local_prefix ?? '');
}

/**
 * The `npm install` in the clone inherits `--global`. So it installs no dependency, and replaces the
 * package's new folder with a link to the clone, which npm is about to delete. This puts the folder
 * back. It is safe only while npm is unpacking nothing else into it, and npm unpacks a package alone
 * if it has `bundleDependencies`: that is why package.json bundles one small library.
 * @returns {void}
 */
function unlinkClone() {
  const lib = process.platform === 'win32' ? '' : 'lib';
  const folder = join(env.npm_config_global_prefix ?? '', lib, 'node_modules', 'tapgate');
  if (!leadsHere(folder)) return;
  unlinkSync(folder);
  mkdirSync(folder);
}

/** @returns {void} */
function installBuildTools() {
  // Addons are compiled where they will run, which is here only if this folder is being linked.
  const packing = inNpmsClone || ['pack', 'publish'].includes(command);
  const { npm_config_allow_scripts: _forGlobalInstallsOnly, ...inherited } = env;
  runNode(
    [
      ...[env.npm_execpath ?? '', 'install', '--no-save', '--include=dev', '--include=optional'],
      ...['--global=false', '--location=project', `--prefix=${ROOT}`, '--dry-run=false'],
      ...(packing ? ['--ignore-scripts'] : []),
    ],
    inherited,
  );
}

/** @type {(path: string) => boolean} */
function leadsHere(path) {
  return existsSync(path) && realpathSync(path) === ROOT;
}

/**
 * Standard output is left to `npm pack`, which prints the tarball's name there.
 * @type {(args: string[], env: NodeJS.ProcessEnv) => void}
 */
function runNode(args, env) {
  execFileSync(process.execPath, args, { cwd: ROOT, env, stdio: ['ignore', 2, 2] });
}

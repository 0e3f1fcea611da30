import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { KERBEROS_HEADER } from './needs.js';
import { provideSystemPackages } from './system-packages.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

const RECORD = join(ROOT, 'node_modules', '.tapgate-setup.json');
const SOURCES = [
  'cli',
  'demo',
  'filter',
  'main',
  'native',
  'protocol',
  'renderer',
  'scripts',
  'server',
  'theme',
];
const OPTIONAL_ADDONS = ['pkcs11js', 'pcsclite', 'kerberos'];
const ADDON_HEADERS = ['/usr/include/PCSC', KERBEROS_HEADER];

/**
 * Brings a checkout to where it runs. Each step is skipped while what it depends on is unchanged.
 * @param {import('./needs.js').Purpose} purpose
 * @returns {Promise<void>}
 */
export async function setUp(purpose) {
  const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
  if (major * 100 + minor < 2019)
    fail(`Tapgate needs Node 20.19 or later, not ${process.version}.`);

  const before = existsSync(RECORD) ? JSON.parse(readFileSync(RECORD, 'utf8')) : {};
  const { installed, settled } = await provideSystemPackages(purpose, before.settled ?? []);

  // npm drops an addon that it could not compile, so new headers or tools earn it another try.
  const lacking = OPTIONAL_ADDONS.some((name) => !existsSync(join(ROOT, 'node_modules', name)));
  const headers = ADDON_HEADERS.filter(existsSync).join();
  const retry = lacking && (installed || headers !== before.headers);
  const dependencies = digest([
    readFileSync(join(ROOT, 'package-lock.json'), 'utf8'),
    process.versions.modules,
  ]);
  if (dependencies !== before.dependencies || retry) installDependencies();

  const sources = digest([dependencies, ...SOURCES.flatMap(fingerprints)]);
  if (sources !== before.sources || !existsSync(join(ROOT, 'dist', 'cli'))) {
    console.error('Building…');
    if (!run(process.execPath, ['scripts/build.js'])) fail('The build failed.');
  }
  writeFileSync(RECORD, JSON.stringify({ settled, dependencies, sources, headers }));
}

/** @returns {void} */
function installDependencies() {
  console.error('Installing dependencies. Compiling the addons can take a few minutes…');
  const args = ['ci', '--include=dev', '--include=optional', '--loglevel=error'];
  const npm = process.env.npm_execpath;
  const env = { ...process.env, JOBS: 'max' };
  // On Windows npm is a batch file, which only a shell can start.
  const done = npm
    ? run(process.execPath, [npm, ...args], { env })
    : run('npm', args, { env, shell: process.platform === 'win32' });
  if (!done) fail('The dependencies could not be installed; the cause is above.');

  if (process.env.ELECTRON_OVERRIDE_DIST_PATH) return;
  console.error('Fetching Electron…');
  const options = { stdio: /** @type {const} */ ('ignore'), timeout: 300_000 };
  if (!run(process.execPath, ['node_modules/electron/install.js'], options)) {
    console.error('Electron could not be fetched. To try again: npx install-electron');
  }
}

/** @type {(program: string, args: string[], options?: import('node:child_process').SpawnSyncOptions) => boolean} */
function run(program, args, options) {
  return spawnSync(program, args, { cwd: ROOT, stdio: ['ignore', 2, 2], ...options }).status === 0;
}

/** @type {(folder: string) => string[]} */
function fingerprints(folder) {
  return readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' }).map((name) => {
    const { size, mtimeMs } = statSync(join(ROOT, folder, name));
    return `${folder}/${name} ${size} ${mtimeMs}`;
  });
}

/** @type {(parts: string[]) => string} */
function digest(parts) {
  return createHash('sha256').update(parts.join('\n')).digest('hex');
}

/** @type {(message: string) => never} */
function fail(message) {
  console.error(message);
  process.exit(1);
}

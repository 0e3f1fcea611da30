import { spawnSync } from 'node:child_process';
import { createInterface } from 'node:readline/promises';
import { needsFor, program } from './needs.js';

/** @type {Record<import('./needs.js').Manager, { finder: string, install: string }>} */
const MANAGERS = {
  apt: { finder: 'apt-get', install: 'sudo apt-get install' },
  dnf: { finder: 'dnf', install: 'sudo dnf install' },
  pacman: { finder: 'pacman', install: 'sudo pacman -S' },
  brew: { finder: 'brew', install: 'brew install' },
};

const SIDE_EFFECTS =
  'Note that nginx, Caddy, slapd, remctld and the Kerberos servers may start as services, and ' +
  'that vpcd makes pcscd listen on ports 35963-4.';

/**
 * Installs what is missing on Debian and Ubuntu, and names the command elsewhere.
 * @param {import('./needs.js').Purpose} purpose
 * @param {string[]} settled Packages that were declined or unavailable before, and are not asked for again.
 * @returns {Promise<{ installed: boolean, settled: string[] }>}
 */
export async function provideSystemPackages(purpose, settled) {
  const unchanged = { installed: false, settled };
  const names = /** @type {import('./needs.js').Manager[]} */ (Object.keys(MANAGERS));
  const manager =
    process.platform === 'darwin' ? 'brew' : names.find((name) => program(MANAGERS[name].finder)());
  const missing = needsFor(purpose).filter((need) => !need.present());
  if (!manager) {
    if (missing.length > 0)
      console.error(UNKNOWN_SYSTEM[process.platform === 'win32' ? 'windows' : 'other']);
    return unchanged;
  }

  const wanted = missing.flatMap((need) => need[manager] ?? []);
  if (wanted.length === 0) return unchanged;
  const list = (manager === 'apt' ? wanted.map(knownToApt) : wanted).join(' ');
  const advice = `Some system packages are missing. To install them: ${MANAGERS[manager].install} ${list}`;
  const root = process.getuid?.() === 0;
  if (
    manager !== 'apt' ||
    wanted.every((name) => settled.includes(name)) ||
    !(root || process.stdin.isTTY)
  ) {
    console.error(advice);
    return unchanged;
  }

  console.error(`These system packages are needed: ${list}`);
  if (/nginx|caddy|vpcd|slapd|kdc|-server/.test(list)) console.error(SIDE_EFFECTS);
  const agreed = root || (await confirm('Install them with sudo? [y/N] '));
  const installed = agreed && installWithApt(wanted, root);
  if (!installed) console.error(advice);
  // A failure may pass, so only an answer or a finished installation settles the matter.
  return {
    installed,
    settled: agreed && !installed ? settled : [...new Set([...settled, ...wanted])],
  };
}

const UNKNOWN_SYSTEM = {
  windows:
    'Tapgate needs C++ build tools and SoftHSM2 for Windows. To install the tools: winget install Microsoft.VisualStudio.2022.BuildTools',
  other:
    'Install a C++ compiler, make, Python 3, pcsc-lite with its headers, OpenSC and SoftHSM 2.',
};

/** @type {(question: string) => Promise<boolean>} */
async function confirm(question) {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await terminal.question(question);
  terminal.close();
  return /^y/i.test(answer);
}

/** @type {(name: string) => boolean} */
function aptHas(name) {
  const env = { ...process.env, LC_ALL: 'C' };
  return /Candidate: \d/.test(
    spawnSync('apt-cache', ['policy', name], { encoding: 'utf8', env }).stdout,
  );
}

/** @type {(alternatives: string) => string} */
function knownToApt(alternatives) {
  const names = alternatives.split('|');
  return (names.length > 1 && names.find(aptHas)) || (names.at(-1) ?? alternatives);
}

/** @type {(wanted: string[], root: boolean) => boolean} */
function installWithApt(wanted, root) {
  /** @type {(...args: string[]) => boolean} */
  const apt = (...args) => {
    const command = ['DEBIAN_FRONTEND=noninteractive', 'apt-get', '-qq', ...args];
    return (
      spawnSync(root ? 'env' : 'sudo', root ? command : ['env', ...command], {
        stdio: ['ignore', 2, 2],
      }).status === 0
    );
  };
  apt('update');
  // One package that this release lacks must not keep the others out.
  const available = wanted.map(knownToApt).filter(aptHas);
  return available.length > 0 && apt('install', '-y', '--no-install-recommends', ...available);
}

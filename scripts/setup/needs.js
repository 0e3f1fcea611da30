import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/**
 * Something from the system, and its package for each package manager. `a|b` means whichever of
 * the two the distribution has. Where a manager has no entry, there is nothing to install.
 * @typedef {'apt' | 'dnf' | 'pacman' | 'brew'} Manager
 * @typedef {{ present: () => boolean } & Partial<Record<Manager, string>>} Need
 * @typedef {'start' | 'test' | 'bench' | 'package' | 'install'} Purpose
 */

export const KERBEROS_HEADER = '/usr/include/gssapi/gssapi_krb5.h';

const FOLDERS = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/sbin'];

/** @type {(...names: string[]) => () => boolean} */
export const program =
  (...names) =>
  () =>
    names.some((name) => FOLDERS.some((folder) => existsSync(join(folder, name))));

/** @type {(path: string) => () => boolean} */
const file = (path) => () => existsSync(path);

/** @type {(name: string) => () => boolean} */
const library = (name) => () =>
  spawnSync('/sbin/ldconfig', ['-p'], { encoding: 'utf8' }).stdout?.includes(name) ?? false;

/** @type {(name: string) => Partial<Record<Manager, string>>} */
const onLinux = (name) => ({ apt: name, dnf: name, pacman: name });

/** @type {Need[]} */
const COMPILING = [
  { present: program('g++', 'clang++'), apt: 'g++', dnf: 'gcc-c++', pacman: 'gcc' },
  { present: program('make'), ...onLinux('make') },
  { present: program('python3'), apt: 'python3', dnf: 'python3', pacman: 'python' },
  {
    present: file('/usr/include/PCSC/winscard.h'),
    apt: 'libpcsclite-dev',
    dnf: 'pcsc-lite-devel',
    pacman: 'pcsclite',
  },
];

/** @type {Need[]} */
const CARDS = [
  ...COMPILING,
  { present: program('pcscd'), apt: 'pcscd', dnf: 'pcsc-lite', pacman: 'ccid' },
  { present: program('opensc-tool'), ...onLinux('opensc'), brew: 'opensc' },
  { present: program('softhsm2-util'), ...onLinux('softhsm'), apt: 'softhsm2', brew: 'softhsm' },
];

/** @type {Need} */
const LIBSECRET = {
  present: library('libsecret-1.so.0'),
  ...onLinux('libsecret'),
  apt: 'libsecret-1-0',
};

/** @type {Need[]} */
const WINDOW = [
  { present: library('libgtk-3.so.0'), ...onLinux('gtk3'), apt: 'libgtk-3-0t64|libgtk-3-0' },
  { present: library('libnss3.so'), ...onLinux('nss'), apt: 'libnss3' },
  { present: library('libasound.so.2'), ...onLinux('alsa-lib'), apt: 'libasound2t64|libasound2' },
  { present: library('libgbm.so.1'), apt: 'libgbm1', dnf: 'mesa-libgbm', pacman: 'mesa' },
];

/** @type {Need[]} */
const WHOLE_PATH = [
  { present: file('/etc/reader.conf.d/vpcd'), apt: 'vsmartcard-vpcd' },
  { present: program('ip'), ...onLinux('iproute2'), dnf: 'iproute' },
  {
    present: program('Xvfb'),
    apt: 'xvfb',
    dnf: 'xorg-x11-server-Xvfb',
    pacman: 'xorg-server-xvfb',
  },
  {
    present: program('chromium', 'chromium-browser', 'google-chrome'),
    ...onLinux('chromium'),
    apt: 'chromium|chromium-browser',
  },
  { present: program('nginx'), ...onLinux('nginx'), apt: 'nginx-light', brew: 'nginx' },
];

/** @type {Need[]} */
const PEERS = [
  { present: program('caddy'), ...onLinux('caddy'), brew: 'caddy' },
  { present: program('curl'), ...onLinux('curl') },
  { present: program('openssl'), ...onLinux('openssl') },
  {
    present: program('oathtool'),
    ...onLinux('oathtool'),
    pacman: 'oath-toolkit',
    brew: 'oath-toolkit',
  },
  { present: program('yubico-piv-tool'), ...onLinux('yubico-piv-tool'), brew: 'yubico-piv-tool' },
  { present: program('ykman'), ...onLinux('yubikey-manager'), brew: 'ykman' },
  { present: program('gnome-keyring-daemon'), ...onLinux('gnome-keyring') },
  { present: program('secret-tool'), ...onLinux('libsecret'), apt: 'libsecret-tools' },
  { present: program('dbus-daemon'), ...onLinux('dbus'), dnf: 'dbus-daemon' },
  { present: program('dbus-send'), ...onLinux('dbus'), dnf: 'dbus-tools' },
  { present: program('xdg-open'), ...onLinux('xdg-utils') },
  { present: program('systemd-analyze'), ...onLinux('systemd') },
  { present: program('strace'), ...onLinux('strace') },
  { present: program('tinyproxy'), ...onLinux('tinyproxy'), apt: 'tinyproxy-bin' },
  { present: program('tmux'), ...onLinux('tmux'), brew: 'tmux' },
];

/** @type {Need} */
const KERBEROS = { present: file(KERBEROS_HEADER), apt: 'libkrb5-dev', dnf: 'krb5-devel' };

/** @type {Need[]} */
const CAMPUS = [
  { present: program('kinit'), apt: 'krb5-user', dnf: 'krb5-workstation', pacman: 'krb5' },
  { present: program('krb5kdc'), apt: 'krb5-kdc', dnf: 'krb5-server' },
  { present: program('kadmin.local'), apt: 'krb5-admin-server' },
  KERBEROS,
  { present: program('remctl'), apt: 'remctl-client', dnf: 'remctl' },
  { present: program('remctld'), apt: 'remctl-server' },
  { present: program('slapd'), apt: 'slapd', dnf: 'openldap-servers', pacman: 'openldap' },
];

/** @type {Need} */
const POSTGRESQL = {
  present: () => Boolean(postgresFolder()),
  ...onLinux('postgresql'),
  dnf: 'postgresql-server',
  brew: 'postgresql',
};

/** @type {Need} */
const XDOTOOL = { present: program('xdotool'), ...onLinux('xdotool') };

/** @type {Need} */
const DPKG = { present: program('dpkg-shlibdeps'), apt: 'dpkg-dev' };

/** @type {Need[]} */
const INSTALLING = [
  DPKG,
  XDOTOOL,
  { present: program('desktop-file-validate'), ...onLinux('desktop-file-utils') },
  { present: program('ps'), apt: 'procps' },
];

/** @type {Need[]} */
const BENCH = [
  { present: program('wrk'), apt: 'wrk', brew: 'wrk' },
  XDOTOOL,
  { present: file('/usr/lib/uwsgi/plugins/psgi_plugin.so'), apt: 'uwsgi-plugin-psgi' },
  {
    present: file('/usr/share/lemonldap-ng/llng-server/llng-server.psgi'),
    apt: 'liblemonldap-ng-handler-perl',
  },
  // LemonLDAP::NG only recommends its fast cookie parser, and a fair comparison needs it.
  {
    present: () => spawnSync('perl', ['-MCookie::Baker::XS', '-e1']).status === 0,
    apt: 'libcookie-baker-xs-perl',
  },
];

/**
 * Debian keeps the server's programs off the path, in a folder for each version.
 * @returns {string | undefined}
 */
export function postgresFolder() {
  const debian = '/usr/lib/postgresql';
  const versions = existsSync(debian) ? readdirSync(debian).sort().reverse() : [];
  const folders = [...versions.map((version) => join(debian, version, 'bin')), ...FOLDERS];
  return folders.find((folder) => existsSync(join(folder, 'initdb')));
}

/**
 * The demo never asks for vpcd: once installed, it makes the system's pcscd listen on the network.
 * @param {Purpose} purpose
 * @returns {Need[]}
 */
export function needsFor(purpose) {
  const devices = [...CARDS, LIBSECRET];
  if (purpose === 'start') {
    return process.env.DISPLAY || process.env.WAYLAND_DISPLAY ? [...devices, ...WINDOW] : devices;
  }
  if (purpose === 'package') {
    // dpkg-shlibdeps learns each library's package from the copy that is installed.
    return process.platform === 'linux' ? [...COMPILING, KERBEROS, LIBSECRET, ...WINDOW, DPKG] : [];
  }
  const testing = [...PEERS, ...CAMPUS];
  const own = { test: testing, install: [...testing, ...INSTALLING], bench: BENCH }[purpose];
  return [...devices, ...WINDOW, ...WHOLE_PATH, POSTGRESQL, ...own];
}

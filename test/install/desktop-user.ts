import { execFileSync, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import {
  chmodSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { chromium } from 'playwright-core';
import { expect } from 'vitest';
import { CHROMIUM } from '../support/desktop.ts';
import { withoutKeyring } from '../support/keyring.ts';
import { eventually, run, start } from '../support/processes.ts';

/** A new account on this machine, whose path has every program in /usr/bin but Node. */
export function createUser(display) {
  const name = `tapgate-${randomBytes(4).toString('hex')}`;
  execFileSync('/usr/sbin/useradd', ['--create-home', '--user-group', name]);
  const [, , uid, gid, , home] = execFileSync('getent', ['passwd', name], { encoding: 'utf8' })
    .trim()
    .split(':');
  const ids = { uid: Number(uid), gid: Number(gid) };

  const bin = join(home, 'path');
  mkdirSync(bin);
  for (const program of readdirSync('/usr/bin')) {
    if (!/^node(js)?$/.test(program)) symlinkSync(join('/usr/bin', program), join(bin, program));
  }
  const env = { HOME: home, PATH: bin, LANG: 'C.UTF-8', ...display.env, ...withoutKeyring() };
  const cleanly = (command, more = {}) => [
    '-i',
    ...Object.entries({ ...env, ...more }).map((pair) => pair.join('=')),
    ...command,
  ];
  const asUser = ['/usr/bin/setpriv', '--reuid', uid, '--regid', gid, '--clear-groups'];

  const groups = new Set<number>();
  /** In a process group of its own, so that `stopAll` also ends whatever it starts. */
  function startGroup(program, args, options = {}) {
    const running = start(program, args, { ...options, cwd: home, detached: true });
    groups.add(running.child.pid);
    return running;
  }

  const user = {
    home,
    /** All that the user's programs get as their environment. */
    env,
    run: (command, { env: more, input } = {}) =>
      run('env', cleanly(command, more), { ...ids, cwd: home, input }),

    start: (command, more?) => startGroup('env', cleanly(command, more), ids),

    /** Only this command sees root's `files` in /etc, so the machine's own agents are not touched. */
    startWithEtc(files, command) {
      const layer = mkdtempSync(join(home, 'etc-'));
      chmodSync(layer, 0o755);
      for (const [path, text] of Object.entries(files)) {
        mkdirSync(dirname(join(layer, path)), { recursive: true });
        writeFileSync(join(layer, path), text);
      }
      const script = 'mount -t overlay -o "lowerdir=$0:/etc" none /etc && exec "$@"';
      const inside = [...asUser, 'env', ...cleanly(command)];
      return startGroup('unshare', ['--mount', 'sh', '-c', script, layer, ...inside]);
    },

    /** Gives the user what the test has written in `path`. */
    own: (path) => execFileSync('chown', ['-R', `${uid}:${gid}`, path]),

    processes: () =>
      spawnSync('ps', ['-u', uid, '-ww', '-o', 'pid=,stat=,args='], { encoding: 'utf8' })
        .stdout.split('\n')
        .map((line) => /^\s*(\d+) +[^Z ]\S* +(.*)/.exec(line))
        .flatMap((match) => (match ? [{ pid: match[1], command: match[2] }] : [])),

    /** Chromium in a window, as this user and as their default browser. */
    async openBrowser() {
      const profile = join(home, 'browser');
      const program = join(home, 'chromium');
      const browser = [...asUser, CHROMIUM].join(' ');
      writeFileSync(program, `#!/bin/sh\nexec ${browser} "$@"\n`, { mode: 0o755 });
      const applications = join(home, '.local/share/applications');
      mkdirSync(applications, { recursive: true });
      mkdirSync(join(home, '.config'), { recursive: true });
      writeFileSync(
        join(applications, 'browser.desktop'),
        `[Desktop Entry]\nType=Application\nName=Browser\nExec=${CHROMIUM} --user-data-dir=${profile} %u\n`,
      );
      rmSync(profile, { recursive: true, force: true });
      mkdirSync(profile);
      user.own(home);
      await user.run(['xdg-mime', 'default', 'browser.desktop', 'x-scheme-handler/http']);
      return chromium.launchPersistentContext(profile, {
        executablePath: program,
        headless: false,
        args: ['--disable-gpu', '--disable-quic', '--disable-background-networking'],
        env,
      });
    },

    async stopAll() {
      for (const group of groups) spawnSync('kill', ['-KILL', '--', `-${group}`]);
      groups.clear();
      await eventually(() => expect(user.processes()).toEqual([]));
    },

    async remove() {
      await user.stopAll().finally(() => {
        execFileSync('/usr/sbin/userdel', ['--force', '--remove', name], { stdio: 'pipe' });
      });
    },
  };
  return user;
}

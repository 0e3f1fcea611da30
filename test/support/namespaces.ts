import { spawnSync } from 'node:child_process';

/** The arguments of `unshare` for a process whose mounts are its own. */
export const OWN_MOUNTS = ['--user', '--map-root-user', '--mount'];

export const NAMESPACES = {
  'user namespaces':
    spawnSync('unshare', [...OWN_MOUNTS, 'mount', '-t', 'tmpfs', 'none', '/etc']).status === 0,
};

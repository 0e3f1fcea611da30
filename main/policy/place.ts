import { lstatSync, readlinkSync, realpathSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';

const FILE = 'agent-policy.json';
const STICKY = 0o1000;
const WRITABLE_BY_OTHERS = 0o022;

/** No environment variable has a say in this, since users set their own. */
export function policyPath(): string {
  switch (process.platform) {
    case 'darwin':
      return join('/Library/Application Support/Tapgate', FILE);
    case 'win32':
      // Any user can make a folder in ProgramData, but not in the one that the kernel names here.
      return join(realpathSync.native('\\\\?\\GLOBALROOT\\SystemRoot'), 'Tapgate', FILE);
    default:
      return join('/etc/tapgate', FILE);
  }
}

/**
 * A policy names code that every user's agent loads. So nobody but root may be able to change it,
 * a folder above it, or where a link leads. Windows shows Node no permissions to check.
 */
export function requireOnlyRootWrites(path: string): void {
  if (process.platform === 'win32') return;
  for (let step = path; step !== dirname(step); step = dirname(step)) {
    const stats = lstatSync(step);
    if (stats.uid !== 0) throw new Error(`root does not own ${step}. Run: chown -h root '${step}'`);
    // In a sticky folder, others can add files but cannot replace root's.
    const sticky = stats.isDirectory() && stats.mode & STICKY;
    if (stats.isSymbolicLink()) {
      requireOnlyRootWrites(resolve(realpathSync(dirname(step)), readlinkSync(step)));
    } else if (stats.mode & WRITABLE_BY_OTHERS && !sticky) {
      throw new Error(`others than root can write to ${step}. Run: chmod go-w '${step}'`);
    }
  }
}

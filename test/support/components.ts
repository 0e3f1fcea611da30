import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describe, test } from 'vitest';

/** The full path of a program, looking also where Debian keeps daemons. */
export function findProgram(...names) {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/sbin'];
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
}

/**
 * A suite that needs real components, given as `{ name: truthy if present }`. Without one it skips
 * with the reason, or fails where TAPGATE_REQUIRE_COMPONENTS is set, as it is under `.ci/run`.
 * Electron cannot be installed everywhere, so `.ci/run` may excuse it with TAPGATE_NO_ELECTRON.
 */
export function describeWith(components, title, suite) {
  const missing = Object.keys(components).filter((name) => !components[name]);
  if (missing.length === 0) return describe(title, suite);

  const reason = `needs ${missing.join(', ')}`;
  const excused = missing.every((name) => name === 'Electron' && process.env.TAPGATE_NO_ELECTRON);
  test(title, ({ skip }) => {
    if (process.env.TAPGATE_REQUIRE_COMPONENTS && !excused) throw new Error(reason);
    console.warn(`Skipped "${title}": ${reason}`);
    skip(reason);
  });
}

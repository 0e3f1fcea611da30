import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';

const REMEDY = 'Package with a Node unpacked from nodejs.org, or installed by nvm or fnm.';

/** From the program's folder: in the Windows zip, in the other archives, and in system packages. */
const LICENCES = ['LICENSE', '../LICENSE', '../share/doc/nodejs/LICENSE'];

/**
 * The app carries the Node that builds it, because the addons were compiled for that one.
 * Throws if it could not run alone on another machine, or not be passed on with its licence.
 * @param {string} executable
 * @param {object} buildSettings
 * @returns {{ program: string, licence: string }}
 */
export function bundledNode(
  executable = process.execPath,
  buildSettings = process.config.variables,
) {
  const program = realpathSync(executable);
  const shared = Object.entries(buildSettings).flatMap(([name, value]) => {
    if (name === 'icu_gyp_path') return String(value).includes('icu-system') ? ['icu'] : [];
    if (!name.startsWith('node_shared') || String(value) !== 'true') return [];
    return [name.replace(/^node_shared_?/, '') || 'libnode'];
  });
  if (shared.length > 0) {
    throw new Error(
      `${program} is not self-contained: it needs this system's ${shared.join(', ')}. ${REMEDY}`,
    );
  }

  const licence = LICENCES.map((path) => join(dirname(program), path)).find(
    (path) => existsSync(path) && readFileSync(path, 'utf8').startsWith('Node.js is licensed'),
  );
  if (!licence) throw new Error(`Node's LICENSE is not beside ${program}. ${REMEDY}`);
  return { program, licence };
}

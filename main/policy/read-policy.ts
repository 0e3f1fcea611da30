import { existsSync, lstatSync, readFileSync, statSync } from 'node:fs';
import { dirname, isAbsolute, normalize, parse } from 'node:path';
import * as z from 'zod/mini';
import { messageOf } from '../../protocol/text.ts';
import { codeOf, parseSettings, strings } from '../settings-format.ts';
import { requireOnlyRootWrites } from './place.ts';

const allowed = z._default(z.boolean(), true);

const schema = z.strictObject({
  version: z.literal(1),
  servers: strings,
  modules: strings,
  allowOtherServers: allowed,
  allowOtherModules: allowed,
  allowKeyFiles: allowed,
});

/** What an administrator has decided for every user of this computer. */
export type Policy = z.infer<typeof schema> & { path: string };

/** Undefined only if there certainly is no policy. One that may say anything is an error. */
export function readPolicy(path: string): Policy | undefined {
  try {
    if (isAbsent(path)) return undefined;
    if (!statSync(path).isFile()) throw new Error('it is not a file.');
    requireOnlyRootWrites(path);
    const policy = parseSettings(readFileSync(path), schema, 'Correct it.');
    // An empty list would have the device host look for the usual modules.
    if (!policy.allowOtherModules && policy.modules.length === 0) {
      throw new Error('it forbids other modules but lists none. Add one to "modules".');
    }
    return { ...policy, modules: policy.modules.map(listedModule), path };
  } catch (error) {
    throw new Error(
      `Your administrator must mend the policy ${path} before Tapgate can work: ${causeOf(error, path)}`,
    );
  }
}

/** A link that leads nowhere, such as to a share that is not mounted, may hide a policy. */
function isAbsent(path: string): boolean {
  if (lstatSync(path, { throwIfNoEntry: false })) return false;
  return existsSync(dirname(path)) || isAbsent(dirname(path));
}

/** The loader would look for any other in places that the user chooses. */
function listedModule(entry: string): string {
  // On Windows, a path with no drive starts from whichever drive the user is on.
  const driveless = process.platform === 'win32' && parse(entry).root.length === 1;
  if (isAbsolute(entry) && !driveless) return normalize(entry);
  throw new Error(`"modules" lists ${JSON.stringify(entry)}. Give the module’s whole path.`);
}

function causeOf(error: unknown, path: string): string {
  switch (codeOf(error)) {
    case 'EACCES':
    case 'EPERM':
      return `you may not read it. Every user must be able to enter ${dirname(path)}, and to read the file if there is one.`;
    case 'ENOENT':
    case 'ELOOP':
      return 'it is a link that leads to no file.';
    default:
      return messageOf(error);
  }
}
